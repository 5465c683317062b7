"""How a long computation reports its progress, and how it is stopped."""

from collections.abc import Callable
from dataclasses import dataclass

# A monitor is called often, with the fraction done and the stage's name. It may raise an exception
# to stop the fill.
Monitor = Callable[[float, str], None]


@dataclass(frozen=True)
class Progress:
    """A share of the whole job, within which a stage counts from 0 to 1."""

    monitor: Monitor | None = None
    start: float = 0.0
    stop: float = 1.0
    stage: str = "starting"

    def report(self, fraction: float) -> None:
        if self.monitor is not None:
            self.monitor(self._overall(fraction), self.stage)

    def as_monitor(self, fraction: float, stage: str) -> None:
        """Act as the monitor of a computation that takes up this share of the job."""
        self.part(0, 1, stage).report(fraction)

    def part(self, start: float, stop: float, stage: str | None = None) -> "Progress":
        return Progress(
            self.monitor, self._overall(start), self._overall(stop), stage or self.stage
        )

    def step(self, index: int, count: int) -> "Progress":
        return self.part(index / count, (index + 1) / count)

    def _overall(self, fraction: float) -> float:
        return self.start + (self.stop - self.start) * min(max(fraction, 0.0), 1.0)


SILENT = Progress()
