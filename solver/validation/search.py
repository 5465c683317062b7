"""A downhill walk over a grid of parameters, one axis at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from solver.data.progress import SILENT, Progress

Parameters = dict[str, Any]


@dataclass(frozen=True)
class Axis:
    """A parameter's candidates in order, and the one used when nothing can be validated."""

    values: Sequence[Any]
    start: Any
    # If the values have no order, there is no slope to follow, and all are tried.
    ordered: bool = True

    @classmethod
    def unless(cls, given: Any, values: Sequence[Any], start: Any) -> "Axis":
        """Return the axis of these values, or of the `given` one alone if the user gave one."""
        return cls(values, start) if given is None else cls([given], given)


def starting_point(axes: Mapping[str, Axis]) -> Parameters:
    return {name: axis.start for name, axis in axes.items()}


def search(
    axes: Mapping[str, Axis],
    loss: Callable[[Parameters, Progress], float],
    progress: Progress = SILENT,
    sweeps: int = 2,
    least_gain: float = 0.002,
) -> Parameters:
    """Walk along each axis for as long as a step lowers the loss by the share `least_gain`."""
    best = starting_point(axes)
    free = [name for name, axis in axes.items() if len(axis.values) > 1]
    known: dict[tuple[Any, ...], float] = {}

    def remembered_loss(point: Parameters, done: float) -> float:
        key = tuple(point.values())
        if key not in known:
            progress.report(done)
            known[key] = loss(point, progress.part(done, done))
        return known[key]

    for turn, name in enumerate(free * sweeps):
        done = turn / (len(free) * sweeps)
        values = list(axes[name].values)
        here = values.index(best[name])
        for onward in (values[here + 1 :], values[:here][::-1]):
            for value in onward:
                candidate = best | {name: value}
                to_beat = (1 - least_gain) * remembered_loss(best, done)
                if remembered_loss(candidate, done) < to_beat:
                    best = candidate
                elif axes[name].ordered:
                    break
            if best[name] != values[here]:
                break
    return best
