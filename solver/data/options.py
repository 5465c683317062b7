"""Every option of a fill, with its default, range and description.

The HTTP schema and the command line are derived from these fields.
"""

import math
import operator
from dataclasses import asdict, dataclass, field, fields
from numbers import Real
from typing import Any, ClassVar, Literal, get_args

from solver.data.durations import MAX_GAP_FORMS, seconds_in
from solver.data.errors import InputError
from solver.data.methods import METHODS, Method, Traits

QuantityName = Literal[
    "continuous", "positive", "percent", "precipitation", "solar", "direction", "counter"
]
QuantityChoice = Literal["auto", QuantityName]
Scenario = Literal["block", "spread"]

_COMPARISONS = {
    "ge": (operator.ge, "at least"),
    "gt": (operator.gt, "above"),
    "le": (operator.le, "at most"),
    "lt": (operator.lt, "below"),
}


def _option(default: Any, description: str, **constraints: Any) -> Any:
    return field(default=default, metadata={"description": description, **constraints})


def _check_ranges(options: Any, path: str) -> None:
    for option in fields(options):
        value = getattr(options, option.name)
        name = option.metadata.get("alias", option.name)
        for key, (holds, words) in _COMPARISONS.items():
            limit = option.metadata.get(key)
            if limit is not None and value is not None and not holds(value, limit):
                raise InputError(f"{path}.{name}", f"must be {words} {limit}, not {value}")


def _check_choice(value: str, choices: Any, path: str) -> None:
    if value not in get_args(choices):
        raise InputError(path, f"{value!r} is not one of {', '.join(get_args(choices))}")


def _check_max_gap(max_gap: object) -> None:
    if isinstance(max_gap, Real):
        if max_gap < 0:
            raise InputError("options.max_gap", f"must be at least 0, not {max_gap}")
    elif max_gap is not None and not (isinstance(max_gap, str) and seconds_in(max_gap) is not None):
        raise InputError("options.max_gap", MAX_GAP_FORMS)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """A request to compare methods on gaps that are hidden in the job's own data.

    \f
    Parameters
    ----------
    methods
        The methods to compare. By default, all that suit the data, except "missforest".
    scenario
        "block" hides gaps of 1-3 days, and "spread" hides gaps of 1-2 hours.
    folds, share
        The number of sets of gaps, and the share of the observed cells that each hides.

    Raises
    ------
    InputError
        If a value is out of its range.
    """

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "allow_inf_nan": False}

    methods: tuple[Method, ...] | None = _option(
        None, "The methods to compare. Left out: all that suit the data, but for missforest."
    )
    scenario: Scenario = _option(
        "block", "block hides outages of 1-3 days, spread hides gaps of 1-2 hours."
    )
    folds: int = _option(5, "How many separate sets of gaps are hidden.", ge=1, le=20)
    share: float = _option(0.1, "The share of observed cells that a fold hides.", gt=0, le=0.5)

    def __post_init__(self) -> None:
        path = "options.evaluation"
        _check_ranges(self, path)
        _check_choice(self.scenario, Scenario, f"{path}.scenario")
        if self.methods is not None and not self.methods:
            raise InputError(f"{path}.methods", "name at least one method, or leave it out")
        for method in self.methods or ():
            _check_choice(method, Method, f"{path}.methods")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of a fill. A parameter that is left out is chosen for the data.

    \f
    Parameters
    ----------
    method, quantity
        The method, and what the values measure. Both are "auto" by default.
    rank, lambda_, lambda_u, lambda_w
        The low-rank model's rank, its shrinkage, and the weights of its row and column graphs.
    standardize
        Whether the values and the graphs are centred and scaled.
    tolerance, max_iterations
        The relative gradient norm and the number of steps at which a solve stops.
    bounds, decimals
        The lowest and highest fill, with None for no limit, and the rounding of fills.
    max_gap, limit_area
        The longest gap to fill, in steps or as a duration such as "3h", and "inside" to fill only
        between a station's first and last value.
    interval, draws, seed
        The intervals' coverage, the number of plausible completions, and the random seed.
    return_factors
        Whether the result has the factors of the low-rank model.
    detect_faults, replace_suspect
        Whether faulty values are flagged as suspect, and whether fills replace them.
    detect_storms, use_covariates
        Whether "auto" allows for fronts, and whether it uses covariates and other variables.
    at_most, fill_empty_stations
        With several variables: the pairs of which the first never exceeds the second, and whether a
        variable is estimated at stations that have no value of it.
    window
        The number of steps in each window of a long series.
    evaluation
        An `Evaluation`, to compare methods as well.

    Raises
    ------
    InputError
        If a value is out of its range.
    """

    __pydantic_config__: ClassVar[Any] = {"extra": "forbid", "allow_inf_nan": False}

    method: Method = _option(
        "auto", "auto is GR-RTRMC followed by a refinement; gr-rtrmc is the paper's method alone."
    )
    quantity: QuantityChoice = _option(
        "auto",
        "What the values measure, which sets their limits, scale and fault tests. auto: method "
        "auto recognises it, and the other methods take it as continuous.",
    )
    rank: int | None = _option(None, "Rank of the low-rank model.", ge=1)
    lambda_: float | None = _option(
        None, "Weight that shrinks missing cells toward the mean.", alias="lambda", ge=1e-6, le=1e6
    )
    lambda_u: float | None = _option(None, "Weight of the row (station) graph.", ge=0, le=1e12)
    lambda_w: float | None = _option(None, "Weight of the column (time) graph.", ge=0, le=1e12)
    standardize: bool = _option(
        True,
        "Centre and scale the values and the graphs. "
        "false: the paper's objective on the raw numbers and weights.",
    )
    tolerance: float = _option(
        1e-6, "Stop at this gradient norm, relative to the first iterate's.", gt=0, lt=1
    )
    max_iterations: int = _option(200, "Most trust-region steps of a solve.", ge=1, le=100_000)
    bounds: tuple[float | None, float | None] = _option(
        (None, None), "Lowest and highest value of fills and intervals; null for no limit."
    )
    max_gap: int | str | None = _option(
        None, 'Longer gaps stay empty. A number of steps, or a duration such as "3h" or "2d".'
    )
    limit_area: Literal["inside"] | None = _option(
        None, "inside: fill only between a station's first and last value."
    )
    decimals: int | None = _option(
        None, "Round fills and intervals, never observed values, to so many decimals.", ge=0, le=15
    )
    interval: float = _option(0.9, "Nominal coverage of the intervals.", gt=0, lt=1)
    draws: int = _option(
        0,
        "How many plausible completions to keep, as rough as the truth. "
        "They give aggregates their intervals; 50 is ample.",
        ge=0,
        le=200,
    )
    seed: int = _option(0, "Seed of every random choice.", ge=0, le=2**32 - 1)
    return_factors: bool = _option(False, "Return the factors U and W of the low-rank model.")
    detect_faults: bool = _option(
        True, "auto: flag the values of faulty sensors as suspect, and keep them out of the fit."
    )
    replace_suspect: bool = _option(False, "auto: replace suspect values by fills.")
    detect_storms: bool = _option(
        True, "auto: find disturbed periods, and allow for delays between stations in them."
    )
    use_covariates: bool = _option(
        True, "auto: use the covariates that validation finds helpful, and the other variables."
    )
    at_most: tuple[tuple[str, str], ...] | None = _option(
        None,
        "With variables: pairs of which the first never exceeds the second. "
        "Left out: found from the readings. Empty: no relations at all.",
    )
    fill_empty_stations: bool = _option(
        False, "With variables: also estimate a variable at stations that have no value of it."
    )
    window: int | None = _option(
        None,
        "Steps in each of the overlapping windows that a long series is split into. "
        "Left out: chosen from the size. At least the series' length: no splitting.",
        ge=48,
    )
    evaluation: Evaluation | None = _option(
        None, "Also compare methods on hidden gaps; the table is in diagnostics.evaluation."
    )

    # The names of the options that the caller gave. A batch sets those, even to their defaults.
    stated: ClassVar[frozenset[str]] = frozenset()

    def __new__(cls, **given: Any) -> "Options":
        options = super().__new__(cls)
        object.__setattr__(options, "stated", frozenset(given))
        return options

    def __post_init__(self) -> None:
        _check_ranges(self, "options")
        _check_choice(self.method, Method, "options.method")
        _check_choice(self.quantity, QuantityChoice, "options.quantity")
        _check_max_gap(self.max_gap)
        if self.limit_area is not None:
            _check_choice(self.limit_area, Literal["inside"], "options.limit_area")
        if self.at_most is not None:
            if any(isinstance(pair, str) or len(pair) != 2 for pair in self.at_most):
                raise InputError("options.at_most", 'give pairs, as [["dew_point", "temperature"]]')
            object.__setattr__(self, "at_most", tuple(map(tuple, self.at_most)))
        if len(self.bounds) != 2:
            raise InputError("options.bounds", "give [lowest, highest], with null for no limit")
        if any(limit is not None and not math.isfinite(limit) for limit in self.bounds):
            raise InputError("options.bounds", "must be finite; use null for no limit")
        lowest, highest = self.limits
        if lowest > highest:
            raise InputError("options.bounds", f"the lowest, {lowest}, is above the highest")

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and highest value allowed, with infinities where `bounds` has None."""
        lowest, highest = self.bounds
        return (-math.inf if lowest is None else lowest, math.inf if highest is None else highest)

    @property
    def traits(self) -> Traits:
        """The properties of the chosen method, such as whether it takes sparse input."""
        return METHODS[self.method]

    def to_dict(self) -> dict[str, Any]:
        """Return the options as a request spells them.

        Returns
        -------
        dict
            It can be written as JSON, and has "lambda" for `lambda_`.
        """
        spelled = {name.rstrip("_"): value for name, value in asdict(self).items()}
        spelled["bounds"] = list(self.bounds)
        spelled["at_most"] = None if self.at_most is None else [*map(list, self.at_most)]
        if self.evaluation is not None and self.evaluation.methods is not None:
            spelled["evaluation"]["methods"] = list(self.evaluation.methods)
        return spelled

    @classmethod
    def from_dict(cls, spelled: dict[str, Any]) -> "Options":
        """Return the options that a request spells out, as `to_dict` does.

        Parameters
        ----------
        spelled
            The options by name. Those that are left out get their defaults.

        Returns
        -------
        Options
        """
        named = {"lambda_" if name == "lambda" else name: value for name, value in spelled.items()}
        if "bounds" in named:
            named["bounds"] = tuple(named["bounds"])
        if (evaluation := named.get("evaluation")) is not None:
            methods = evaluation.get("methods")
            named["evaluation"] = Evaluation(
                **evaluation | {"methods": None if methods is None else tuple(methods)}
            )
        return cls(**named)
