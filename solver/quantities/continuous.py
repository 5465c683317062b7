"""A quantity on an open scale, such as temperature, and the questions that any quantity answers."""

import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from solver.data.arrays import Floats, Mask
from solver.data.diagnostics import Statistic
from solver.data.estimate import Estimate
from solver.data.options import Options, QuantityName
from solver.data.problem import Problem
from solver.data.result import Cells
from solver.numerics.arithmetic import known_mean, ratio
from solver.quantities.sample import Sample

Limit = Floats | float

SENSOR_ERROR = 0.05  # of the range: hygrometers in fog read up to 105%


@dataclass(frozen=True, eq=False)
class Quantity:
    """A method fills the quantity's `parts`, which are then `joined`."""

    name: ClassVar[QuantityName] = "continuous"
    effect: ClassVar[str] = ""  # what taking it so does to the fills
    units: ClassVar[str] = r"(°|deg\w*)?[cf]|(deg\w*)?(celsius|fahrenheit)|k|kelvin|[hk]?pa|mbar"
    natural: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    fills_sparse: ClassVar[bool] = True
    is_amount: ClassVar[bool] = False  # it counts from zero, and its sum means something
    is_cumulative: ClassVar[bool] = False  # its sum over a period is its rise
    is_circular: ClassVar[bool] = False
    statistic: ClassVar[Statistic] = "mean"  # what aggregates give unless another is asked for
    has_fronts: ClassVar[bool] = True
    # If sudden peaks are natural: how many times the network's highest readings a spike must be.
    gross: ClassVar[float | None] = None
    headroom: ClassVar[float] = math.inf  # how many times the highest hidden value a draw may be
    is_patchy: ClassVar[bool] = False  # any one step may be unlike all the neighbours'
    can_shift: ClassVar[bool] = True  # moving a sensor changes the level of all its readings
    patience: ClassVar[float] = 1.0  # how many times as long a run must be, to count as stuck

    lowest: float = -math.inf
    highest: float = math.inf
    floor_share: float = 0.0  # of the values, at or below `lowest`
    sizes: Floats = field(
        default_factory=lambda: np.ones((1, 1))
    )  # of amounts: each station's mean

    @classmethod
    def admits(cls, sample: Sample) -> bool:
        """Whether the values could be this quantity's, if their name or unit says so."""
        return True

    @classmethod
    def evidence(cls, sample: Sample) -> str | None:
        """What in the values alone shows that they are this quantity's."""
        return None

    @classmethod
    def variety(cls, sample: Sample) -> type["Quantity"]:
        """Return the class that suits the sample, where several share this quantity's name."""
        return cls

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """An open end of the range closes where values pile up."""
        lowest, highest = (
            natural if math.isfinite(natural) or (pile := sample.pile(end)) is None else pile
            for end, natural in zip((0, -1), cls.natural, strict=True)
        )
        return cls(lowest, highest, sample.share(-math.inf, lowest))

    def fitted_to(self, problem: Problem) -> Self:
        """With what it has to know of each station."""
        return self

    def within(self, problem: Problem, start: int, stop: int) -> Self:
        """For a window of the problem: with what it has to know of the steps outside."""
        return self

    def bounded(self, options: Options) -> Self:
        """The user's bounds win."""
        lowest, highest = options.bounds
        return replace(
            self,
            lowest=min(self.lowest, options.limits[1]) if lowest is None else lowest,
            highest=max(self.highest, options.limits[0]) if highest is None else highest,
        )

    def part_options(self, options: Options) -> Options:
        """What the method is told of the parts."""
        lowest, highest = (
            end if math.isfinite(end) else None for end in (self.lowest, self.highest)
        )
        return replace(options, quantity=self.name, bounds=(lowest, highest))

    def certain(self, problem: Problem) -> Mask:
        """The cells whose value is known without a reading."""
        return np.zeros(problem.shape, bool)

    def needs_no_reading(self, cells: Cells) -> Mask:
        """Mark the fills of a result that were certain, and so were no gaps to speak of."""
        return np.zeros(cells.values.shape, bool)

    def impossible(self, problem: Problem) -> Mask:
        """Mark the readings that pass the quantity's limits by more than a sensor's error."""
        lowest, highest = self.natural
        beyond: Mask = (problem.values < lowest - self.error) | (
            problem.values > highest + self.error
        )
        return beyond

    @property
    def error(self) -> Limit:
        """How far a sound sensor may read beyond the quantity's limits."""
        return SENSOR_ERROR * (self.natural[1] - self.natural[0]) if self.natural[0] == 0 else 0.0

    @property
    def highest_peak(self) -> Limit:
        """The most that a sudden peak may naturally reach, if such peaks are natural."""
        return math.inf

    def parts(self, problem: Problem) -> list[Problem]:
        return [problem]

    def joined(self, problem: Problem, estimates: list[Estimate]) -> Estimate:
        """The estimates have a value and a spread at each of the parts' gaps."""
        return estimates[0]

    def limits(self, problem: Problem) -> tuple[Limit, Limit]:
        """Of the fills and their intervals: one number, or one for each cell."""
        return self.lowest, self.highest

    def levels(self, problem: Problem, fills: Floats) -> Floats:
        """How high each fill is for its station, on a scale that all stations share."""
        means = known_mean(problem.values, 1)[:, None]
        deviations = np.sqrt(known_mean((problem.values - means) ** 2, 1))
        return ratio(fills - means, deviations[:, None])

    def difference(self, first: Floats, second: Floats) -> Floats:
        return first - second

    def interval(self, fills: Floats, below: Floats, above: Floats) -> tuple[Floats, Floats]:
        return fills - below, fills + above

    def wrapped(self, values: Floats) -> Floats:
        return values

    def possible(self, draws: Floats, values: Floats, filled: Mask) -> Floats:
        """The draws at the `filled` cells of the values, as series that could have been."""
        return self.wrapped(draws)

    def faded(self, earlier: Floats, later: Floats, both: Mask) -> Floats:
        """From one window's fills to the next one's, over their overlap, where `both` have one."""
        mixed: Floats = later + self._fading(later) * (earlier - later)
        np.clip(mixed, np.minimum(earlier, later), np.maximum(earlier, later), out=mixed)
        return mixed

    def _fading(self, overlap: Floats) -> Floats:
        steps = overlap.shape[1]
        fading: Floats = np.cos(np.pi / 2 * (np.arange(steps) + 0.5) / steps) ** 2
        return fading


@dataclass(frozen=True, eq=False)
class Codes(Quantity):
    """Category codes are filled as numbers, but may jump and repeat as no measurement does."""

    is_patchy = True
    patience = math.inf
