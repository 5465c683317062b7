"""A long series as overlapping windows, which can be filled anywhere and in any order."""
