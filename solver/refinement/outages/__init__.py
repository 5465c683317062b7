"""Outages of the whole network, which are filled from the climatology and a fading departure."""
