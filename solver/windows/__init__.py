"""A long series as overlapping windows, which can be filled anywhere and in any order.

`split`, then `survey` once, `fill_window` for each window, and `stitch`.
"""

from solver.windows.layout import Window, split
from solver.windows.stitch import Summary, stitch
from solver.windows.survey import Survey, fill_window, survey

__all__ = ["Summary", "Survey", "Window", "fill_window", "split", "stitch", "survey"]
