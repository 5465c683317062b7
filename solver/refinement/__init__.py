"""The second stage of "auto": what a low-rank model leaves out. None of this is in the paper.

A rank-r fill drops whatever is local to one station, and that is the part which carries across
the edges of a gap. Starting from the GR-RTRMC fill, each neighbourhood of stations gets:

    fronts       its delays taken out, where `disturbances` finds a front
    covariance   a covariance between stations for each band of frequencies
    gaussian     the conditional mean of the missing cells under that model
    covariates   a correction from other variables
    analogues    a correction from what the model missed in similar weather
    seasons      a correction from models of shorter stretches, in a long series
    uncertainty  the spread of each fill

`tile` runs these in order, `candidates` runs the tiles, and `tuning` lets hidden cells choose the
settings and the `blend` of the corrections.
"""
