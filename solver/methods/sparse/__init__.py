"""GR-RTRMC and its second stage on a matrix that is given by its observed cells."""
