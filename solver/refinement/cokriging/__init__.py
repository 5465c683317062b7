"""What other variables add to a fill: covariates, a reference series, or the station's own others.

A shower that cools one station also raises its humidity, where the neighbours show nothing. So a
station's leave-one-out residual is regressed on the other variables' residuals. The regression
changes only the gaps in which those variables report, and leaves the Gaussian process as it is.
"""
