"""Calibration, which turns a method's fills and spreads into unbiased amounts and intervals."""
