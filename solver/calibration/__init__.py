"""From a method's fills and spreads to unbiased amounts, and to intervals that hold."""
