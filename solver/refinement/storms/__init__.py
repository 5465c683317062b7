"""Disturbed periods, and the fronts that cause them."""
