"""The Gaussian model of a tile."""
