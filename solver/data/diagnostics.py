"""The diagnostics of a fill. Every number is finite, so that it can be written as JSON."""

from dataclasses import dataclass, field
from typing import Any, Literal

from solver.data.options import QuantityName

Statistic = Literal["sum", "mean", "min", "max"]
Reason = Literal[
    "spike", "stuck", "outlier", "blocked", "impossible", "drift", "recovery", "noise", "isolated"
]


def _about(description: str, **default: Any) -> Any:
    return field(metadata={"description": description}, **default)


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """One trust-region step. The first entry is the starting point."""

    objective: float
    gradient_norm: float
    radius: float
    hessian_products: int
    accepted: bool


@dataclass(frozen=True, kw_only=True)
class Score:
    """The root mean square and mean absolute error on hidden cells, in the unit of the values."""

    rmse: float
    mae: float


@dataclass(frozen=True, kw_only=True)
class GapScore(Score):
    """The error on hidden cells in gaps of `shortest` to `longest` steps."""

    shortest: int
    longest: int
    cells: int
    baselines: dict[str, Score]


@dataclass(frozen=True, kw_only=True)
class KindScore(Score):
    """The error on hidden cells in one kind of gap."""

    cells: int = _about("How many cells were hidden.")
    coverage: float | None
    share: float = _about("Of the cells to be filled, the share that is of this kind.")


@dataclass(frozen=True, kw_only=True)
class Validation(Score):
    """The expected error: the score on observed cells hidden in gaps shaped like the real ones."""

    cells: int = _about("How many cells were hidden.")
    coverage: float | None = _about(
        "The share of hidden cells inside an interval calibrated on other hidden cells."
    )
    baselines: dict[str, Score] = _about(
        "What simpler methods score on the same cells.", default_factory=dict
    )
    by_gap_length: list[GapScore] = field(default_factory=list)
    with_neighbours: KindScore | None = _about(
        "At steps at which other stations report; null if no such cell was checked.", default=None
    )
    without_neighbours: KindScore | None = _about(
        "At steps at which no station reports; null if no such cell was checked.", default=None
    )
    unchecked: list[str] = _about(
        "The kinds of gap that were filled, but that no hidden cell stands for.",
        default_factory=list,
    )


@dataclass(frozen=True, kw_only=True)
class StationReport:
    """The numbers of a station's cells that were observed, filled, left empty or found suspect."""

    id: str
    observed: int = _about("Values returned as they came, suspect ones included.")
    filled: int
    empty: int
    suspect: int
    replaced: int
    night: int = _about("Of the filled cells, those of sunshine at night: no gaps.", default=0)
    expected_rmse: float | None = _about("Expected error of its fills; null if it has none.")
    filled_share_of_total: float | None = _about(
        "For amounts such as rain: the share of its sum that is filled.", default=None
    )


@dataclass(frozen=True, kw_only=True)
class Suspect:
    """A run of values that look faulty. Steps are zero-based, and both ends are included."""

    station: str
    first_step: int
    last_step: int
    reason: Reason
    read: float | None = _about("The mean of its values.", default=None)
    expected: float | None = _about(
        "The mean of what the neighbours and cycles expected; null for directions and counters.",
        default=None,
    )


@dataclass(frozen=True, kw_only=True)
class Shift:
    """A lasting change of a station's level against its neighbours', as when a sensor is moved."""

    station: str
    first_step: int = _about("The first step that may be at the new level.")
    last_step: int = _about("The first value at the new level: later, if the change is in a gap.")
    size: float = _about("The new level less the old one.")


@dataclass(frozen=True, kw_only=True)
class DisturbedPeriod:
    """Steps in which stations departed from their usual relations. Both ends are included."""

    first_step: int
    last_step: int
    severity: float = _about("The misfit in the period, as a multiple of the usual one.")


@dataclass(frozen=True, kw_only=True)
class CovariateUse:
    """A covariate, whether the fill used it, and why."""

    name: str
    used: bool
    reason: str


@dataclass(frozen=True, kw_only=True)
class Relation:
    """A rule among variables that their readings obey, and that their fills are made to obey."""

    kind: Literal["at_most", "magnus"] = _about(
        "at_most: the first variable never exceeds the second. magnus: they are a temperature, a "
        "relative humidity and a dew point, which the Magnus formula ties."
    )
    variables: tuple[str, ...]
    share_of_readings: float = _about("That keep the rule; for the formula, to within 0.3 K.")


@dataclass(frozen=True, kw_only=True)
class Period:
    """A cycle that the values show."""

    steps: float = _about("Its length.")
    hours: float | None = _about("The same in hours; null if the steps have no times.")
    name: str = _about("Such as 'day', 'week', 'year' or '12.4 hours'.")


@dataclass(frozen=True, kw_only=True)
class MethodScore:
    """One method's errors and time in an evaluation."""

    method: str
    rmse: float | None = _about("Over all folds; null if the method could not run.")
    mae: float | None
    seconds: float | None = _about("Mean time of a fold, tuning included.")
    fold_rmse: list[float] = field(default_factory=list)
    error_percentiles: list[float] = _about(
        "Percentiles 1 to 99 of fill minus truth.", default_factory=list
    )
    note: str | None = _about("Why the method could not run.", default=None)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The scores of several methods on the same hidden gaps."""

    scenario: str
    folds: int
    cells: int = _about("Hidden cells, over all folds.")
    methods: list[MethodScore]


@dataclass(frozen=True, kw_only=True)
class Timings:
    """The time that the computing took, in seconds."""

    solve_seconds: float = _about("The final solve of the low-rank model or baseline.")
    total_seconds: float = _about("All of the job's computing.")


@dataclass(frozen=True, kw_only=True)
class Diagnostics:
    """The record of how a fill was made, and of how reliable it is.

    \f
    Attributes
    ----------
    method, quantity, statistic
        The method, what the values were filled as, and the default statistic of aggregates.
    parameters, choices
        The options that repeat the run, and what validation chose besides.
    converged, iterations, objective, gradient_norm, history
        How the trust-region solve ended, and each of its steps.
    validation
        The error and the coverage on hidden cells, or None if too few could be hidden.
    stations
        Each station's counts of cells, and the expected error of its fills.
    suspects, shifts
        The runs of values that look faulty, and the lasting changes of level.
    disturbed_periods, periods
        The times at which stations departed from their usual relations, and the cycles found.
    covariates, companions, relations
        Which covariates were used, which other variables informed this one, and the rules that tie
        it to them.
    evaluation
        The comparison of methods, if the options asked for one.
    windows
        The number of windows that the series was split into.
    warnings, notes
        What you should check or do, and what needs no action.
    timings
        The time that the computing took.
    """

    method: str
    quantity: QuantityName = _about("What the values were filled as.", default="continuous")
    statistic: Statistic | None = _about(
        "What aggregates give unless another is asked for; null in jobs of earlier releases.",
        default=None,
    )
    parameters: dict[str, Any] = _about("Send these as `options` to repeat the run.")
    choices: dict[str, Any] = _about(
        "What validation chose besides; the same data and seed choose the same.",
        default_factory=dict,
    )
    converged: bool = True
    iterations: int = 0
    objective: float | None = None
    gradient_norm: float | None = None
    history: list[Iteration] = field(default_factory=list)
    validation: Validation | None = _about("null if too little could be hidden.", default=None)
    stations: list[StationReport] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)
    shifts: list[Shift] = field(default_factory=list)
    disturbed_periods: list[DisturbedPeriod] = field(default_factory=list)
    covariates: list[CovariateUse] = field(default_factory=list)
    companions: list[str] = _about(
        "The job's other variables whose readings informed this one.", default_factory=list
    )
    relations: list[Relation] = _about(
        "The rules that tie it to the job's other variables.", default_factory=list
    )
    periods: list[Period] = _about("The cycles found, the strongest first.", default_factory=list)
    evaluation: Comparison | None = None
    windows: int = _about("How many windows the series was split into.", default=1)
    warnings: list[str] = _about("What you should check or do.", default_factory=list)
    notes: list[str] = _about(
        "What was found or chosen, and needs no action.", default_factory=list
    )
    timings: Timings
