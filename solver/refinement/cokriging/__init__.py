"""What other variables add to a fill, in the gaps in which they report.

A shower that cools one station also raises its humidity, where the neighbours show nothing. So a
station's leave-one-out residual is regressed on the other variables' residuals. Companions often
fail with the values, so this correction is all that they do. Covariates are a part of the mean as
well, and for them it adds the slopes that differ by station, by hour and by lag.
"""
