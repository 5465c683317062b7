"""Values less their row and column effects, dense and sparse: what the low-rank methods fit."""
