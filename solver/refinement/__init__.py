"""The second stage of "auto": what a low-rank model leaves out. None of this is in the paper.

A rank-r fill drops whatever is local to one station, and that is the part which carries across
the edges of a gap. Starting from the GR-RTRMC fill, each neighbourhood of stations gets:

    covariance   a covariance between stations for each band of frequencies
    gaussian     the conditional mean of the missing cells under that model
    covariates   a correction from other variables
    analogues    a correction from what the model missed in similar weather
    uncertainty  the spread of each fill

`candidates` runs these, and `blend` weighs the results as hidden cells advise.
"""
