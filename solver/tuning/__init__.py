"""Choosing parameters and measuring error on observed cells that are hidden for the purpose."""
