"""Measurements of accuracy, speed and memory. Each module runs by itself with `python -m`."""

import os

# Every comparison is of one core against one core.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
