"""One variable, fitted: the only way to a fill.

    tune ─▶ Tuning ─▶ FittedVariable.fit ─▶ predict ─▶ Prediction ─▶ simulate

A job fits, and then predicts the same data. A window of a long job does that with the tuning of
the whole. A stored model only predicts. A backtest predicts cells that were hidden from the fit.
"""
