"""What each part of the default method earns: how much worse the fills are without it.

    python -m benchmarks.ablation [NETWORK ...]

The gaps are our own, long and short, with a seed for each. A part that earns under 0.3% on every
network should go.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import partial
from statistics import geometric_mean
from unittest.mock import patch

import numpy as np

from benchmarks.networks import Case, own_case, shared_folder
from solver import Options, fill
from solver.calibration import intervals
from solver.calibration.wet_days import WetDayCorrection
from solver.methods import auto_series
from solver.methods.gr_rtrmc import GrRtrmc
from solver.refinement import selection, stacking, tile
from solver.refinement.gaussian import variance
from solver.refinement.gaussian.precision import Precision
from solver.refinement.network import Refinement

Removal = Callable[[], AbstractContextManager[object]]

GAPS = (("block", 1), ("spread", 2), ("block", 3))
TEMPERATURES = ("molene", "vlinder", "bern", "swiss", "metr_la")
MEMBERS = (
    "cautious",
    "robust",
    "near_analogues",
    "wide_analogues",
    "delays",
    "seasonal",
    "curvature",
)
_PINNED = 1e-9

# These leave the fits as they are, so the fits of the whole method are replayed.
AFTER_THE_FIT: dict[str, Removal] = {
    **{name: partial(patch.dict, stacking.PRIORS, {name: (0.0, _PINNED)}) for name in MEMBERS},
    "fitted stacking weights": partial(
        patch.dict,
        stacking.PRIORS,
        {name: (it[0], _PINNED) for name, it in stacking.PRIORS.items()},
    ),
    "factor for depth": partial(patch.object, intervals, "_PRIOR_CELLS", 1e9),
    "quantile regression": partial(patch.object, intervals, "_LEAST_FOR_SIDES", np.inf),
    "wet-day correction": partial(
        patch.object, WetDayCorrection, "fit", lambda *_, **__: WetDayCorrection()
    ),
}
IN_THE_FIT: dict[str, Removal] = {
    "search for the scale": partial(
        patch.object, selection, "plausible_transforms", lambda it: [selection.usual_transform(it)]
    ),
    "spectral gains": partial(patch.object, Precision, "whitening", lambda self, _: self),
    "volatility and storms": lambda: _together(
        patch.object(variance, "_volatility", lambda *_: (1.0, 1.0)),
        patch.object(tile, "find_disturbances", lambda *_: []),
    ),
}
_FITS = (
    (GrRtrmc, "fit"),
    (auto_series, "choose_transform"),
    (Refinement, "fit"),
    (Refinement, "predict"),
)


@contextmanager
def _together(*managers: AbstractContextManager[object]) -> Iterator[None]:
    with ExitStack() as stack:
        for manager in managers:
            stack.enter_context(manager)
        yield


def _replaying(tape: list[object]) -> AbstractContextManager[object]:
    """The first job records its fits on the tape, and later ones get them back in that order."""
    recorded = iter(list(tape))

    def taped(original: Callable[..., object]) -> Callable[..., object]:
        def call(*arguments: object, **keywords: object) -> object:
            if (found := next(recorded, None)) is None:
                tape.append(found := original(*arguments, **keywords))
            return found

        return call

    return _together(*(patch.object(it, name, taped(getattr(it, name))) for it, name in _FITS))


def scores(case: Case, removal: Removal, tape: list[object] | None) -> np.ndarray:
    """Return the RMSE, and Winkler's score of the 90% intervals."""
    with removal(), nullcontext() if tape is None else _replaying(tape):
        result = fill(case.problem, Options(detect_faults=False))
    outside = np.maximum(result.lower - case.truth, 0) + np.maximum(case.truth - result.upper, 0)
    winkler = np.mean((result.upper - result.lower + 20 * outside)[case.scored])
    return np.array([case.rmse(result.values), winkler])


def main(networks: list[str]) -> None:
    others = sorted(it.name for it in (shared_folder() / "quantities").iterdir() if it.is_dir())
    networks = networks or [*TEMPERATURES, *(it for it in others if "direction" not in it)]
    ratios: dict[str, list[np.ndarray]] = {name: [] for name in AFTER_THE_FIT | IN_THE_FIT}
    for network in networks:
        logarithms = dict.fromkeys(ratios, np.zeros(2))
        for gaps, seed in GAPS:
            case, tape = own_case(network, gaps, seed), list[object]()
            whole = scores(case, nullcontext, tape)
            for name, removal in (AFTER_THE_FIT | IN_THE_FIT).items():
                without = scores(case, removal, tape if name in AFTER_THE_FIT else None)
                logarithms[name] = logarithms[name] + np.log(without / whole) / len(GAPS)
        for name, each in logarithms.items():
            ratios[name].append(np.exp(each))
        print(network, end=" ", flush=True)
    print(f"\n{'without':26}{'error: mean, most':44}interval score: mean, most")
    for name, of_networks in ratios.items():
        columns = (
            f"{geometric_mean(each) - 1:+7.1%}{each.max() - 1:+8.1%} {networks[each.argmax()]:28}"
            for each in np.array(of_networks).T
        )
        print(f"{name:26}{''.join(columns)}")


if __name__ == "__main__":
    main(sys.argv[1:])
