"""Steps, as the times and durations that a reader knows."""

import numpy as np

from app.files.times.steps import DAY, HOUR, MINUTE, SECOND
from app.files.times.zones import to_milliseconds, to_wall
from solver.data.arrays import Floats, Times
from solver.stages.wording import count

_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": SECOND, "ms": 1}
_LENGTH_OF_ISO_TIME = {DAY: 10, MINUTE: 16, SECOND: 19, 1: 23}


class Timeline:
    """The columns of a job. Without `times`, they are numbered from 0."""

    def __init__(self, steps: int, times: Times | None, timezone: str | None) -> None:
        self.steps = steps
        self.dated = times is not None
        self.timezone = timezone if self.dated else None
        self._utc = np.arange(steps) * SECOND if times is None else to_milliseconds(times)
        self._wall = to_wall(self._utc, self.timezone) if self.timezone else self._utc
        lone_step = DAY if self.dated else SECOND
        self._step = int(np.median(np.diff(self._utc))) if steps > 1 else lone_step
        self.label_length = next(
            length for unit, length in _LENGTH_OF_ISO_TIME.items() if not (self._wall % unit).any()
        )

    def label(self, step: int) -> str:
        if not self.dated:
            return f"step {step:,}"
        clock = self._wall[step].astype("datetime64[ms]")
        return str(clock)[: self.label_length].replace("T", " ")

    def duration(self, steps: int) -> str:
        if not self.dated or self.steps == 1:
            return count(steps, "step")
        if months := self._months_in_a_step():
            years, rest = divmod(steps * months, 12)
            return count(steps * months, "month") if rest else count(years, "year")
        left, parts = steps * self._step, []
        for name, length in _UNITS.items():
            whole, left = divmod(left, length)
            if whole:
                parts.append(f"{whole:,}\N{NO-BREAK SPACE}{name}")
        return " ".join(parts)

    def rough_duration(self, steps: int) -> str:
        """In one unit, to fit under a tick."""
        if not self.dated or self.steps == 1 or self._months_in_a_step():
            return self.duration(steps)
        span = steps * self._step
        name = next(name for name, length in _UNITS.items() if span >= length)
        return f"{round(span / _UNITS[name], 1):g}\N{NO-BREAK SPACE}{name}"

    def round_up(self, steps: int) -> int:
        """A number of steps that divides a day or is whole days, so that daily cycles line up."""
        if not self.dated or DAY % self._step:
            return steps
        daily = DAY // self._step
        if steps >= daily:
            return -(-steps // daily) * daily
        return next(more for more in range(steps, daily + 1) if daily % more == 0)

    @property
    def step_seconds(self) -> float:
        return self._step / SECOND

    def seconds(self, stride: int) -> Floats:
        """Every `stride`-th time, and the one after the last. Without times, a step is a second."""
        seconds: Floats = np.append(self._utc[::stride], self._utc[-1] + self._step) / SECOND
        return seconds

    def offsets(self, stride: int) -> Floats:
        """How many seconds the clock is ahead of UTC at every `stride`-th time."""
        return (self._wall[::stride] - self._utc[::stride]) / SECOND

    def _months_in_a_step(self) -> int:
        if self._step < 28 * DAY:
            return 0
        months = np.diff(self._wall.astype("datetime64[ms]").astype("datetime64[M]")).astype(int)
        return int(months[0]) if (months == months[0]).all() else 0
