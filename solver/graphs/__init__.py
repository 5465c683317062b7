"""Graphs on rows and columns, as sparse symmetric matrices of weights."""
