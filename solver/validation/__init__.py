"""Observed cells that are hidden in patterns like those of real gaps, and a search over them."""
