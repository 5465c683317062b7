"""The stages of a fill, a file each. `solver.pipeline` runs them in order."""
