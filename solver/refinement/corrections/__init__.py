"""What the Gaussian model misses, and the blend of the remedies."""
