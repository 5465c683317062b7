"""Find the readings of faulty sensors, and the lasting shifts of sound ones."""

from solver.screening.findings import Findings
from solver.screening.fitted import Screening
from solver.screening.leeway import Leeway
from solver.screening.levels import Levels

__all__ = ["Findings", "Leeway", "Levels", "Screening"]
