"""Time rivals fairly on a machine whose speed drifts."""

import time
from collections.abc import Callable, Sequence

import numpy as np


def in_turns(works: Sequence[Callable[[], object]], *, rounds: int) -> list[float]:
    """The median seconds of each, with the rivals taking turns so that they share any drift."""
    seconds = np.empty((rounds, len(works)))
    for turn in np.ndindex(seconds.shape):
        started = time.perf_counter()
        works[turn[1]]()
        seconds[turn] = time.perf_counter() - started
    return np.median(seconds, axis=0).tolist()
