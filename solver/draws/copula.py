"""The errors in one kind of gap, as a Gaussian copula: marginals, and correlated normal scores.

z = √share · the network's + √(1 − share) · the station's own, mixed with its neighbours'
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from solver.calibration.cells import HiddenCells
from solver.data.arrays import Floats, Integers, SparseMatrix
from solver.draws.marginals import Marginals
from solver.draws.noise import Noise
from solver.draws.spectrum import Spectrum, usual_waves
from solver.draws.waves import Places, Waves
from solver.numerics.arithmetic import ratio

# The grid of weights that are tried for the neighbours, beside a station's own weight of 1.
_MIXINGS = np.linspace(0, 1.6, 9)
# Fitted: the prior correlation of neighbours' errors, and the number of pairs that it counts as.
_USUAL_CORRELATION, _PRIOR_PAIRS = 0.1, 30
# Guard: the network's share of the variance in outages, when none could be hidden.
_USUAL_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Copula:
    """The joint distribution of the errors in one kind of gap, across stations and in time."""

    marginals: Marginals
    own: Waves
    mixing: float
    network: Waves
    share: float

    @classmethod
    def unchecked(
        cls, marginals: Marginals, graph: SparseMatrix, steps: int, *, in_outages: bool
    ) -> "Copula":
        waves = usual_waves(steps)
        return cls(
            marginals, waves, _mixing(graph, _USUAL_CORRELATION), waves, in_outages * _USUAL_SHARE
        )

    @classmethod
    def fit(
        cls,
        marginals: Marginals,
        hidden: HiddenCells,
        places: Places,
        graph: SparseMatrix,
        steps: int,
        rng: np.random.Generator,
        *,
        in_outages: bool,
    ) -> "Copula":
        """Fit the correlations of the normal scores to the errors at hidden cells.

        The rows of the places are numbered on through the holdouts, each of which has all of the
        graph's stations.
        """
        scores, variances = marginals.normal_scores(hidden), marginals.variances(hidden)
        # A sum's error, and a series' roughness, come from the cells whose errors are large.
        weights = hidden.weights * np.maximum(variances / variances.max(), 1e-12)
        holdouts, stations = np.divmod(places.rows, graph.shape[0])
        _, firsts, moments = np.unique(
            holdouts * steps + places.nodes[:, 0], return_index=True, return_inverse=True
        )
        if in_outages:
            means, share = _common(moments, scores, weights)
            at_once = replace(places, rows=holdouts).take(firsts)
            masses = np.bincount(moments, weights)
            network = Spectrum(at_once, means, masses.astype(float), steps, rng)
            own = Spectrum(places, scores := scores - means[moments], weights, steps, rng)
        else:  # The stations that report show what the network does, so no error is shared.
            share, values = 0.0, marginals.quantile_function(hidden)
            own = network = Spectrum(places, scores, weights, steps, rng)
            fills, errors = hidden.values / hidden.sizes, hidden.relative_errors(hidden.truth)
            own.match_roughness(
                lambda it: hidden.relative_errors(values(it)), fills, errors, hidden.weights
            )
        correlation = _neighbour_correlation(
            stations, moments, scores * np.sqrt(weights / weights.mean()), graph
        )
        return cls(marginals, own.waves, _mixing(graph, correlation), network.waves, share)

    def scorer(self, places: Places, graph: SparseMatrix) -> Callable[[Noise], Floats]:
        """Return the function that draws a normal score at each of the places."""
        own, mixer = self.own.scorer(places), _mixer(graph, self.mixing)
        network = self.network.scorer(replace(places, rows=0 * places.rows)) if self.share else None

        def scores(noise: Noise) -> Floats:
            amplitudes = noise.normals((1 + graph.shape[0], 2 * len(self.own.powers)))
            found: Floats = np.sqrt(1 - self.share) * own(mixer @ amplitudes[1:])
            return found if network is None else found + np.sqrt(self.share) * network(amplitudes)

        return scores


def _common(moments: Integers, scores: Floats, weights: Floats) -> tuple[Floats, float]:
    """Return the mean score at each moment, and the correlation of two stations (1 if alone)."""
    roots = np.sqrt(weights)
    mass, sums = np.bincount(moments, roots), np.bincount(moments, roots * scores)
    squares = np.bincount(moments, weights * scores**2)
    variances = np.sum((mass[moments] - roots) * roots * scores**2)
    share = np.sum(sums**2 - squares) / variances if variances > 0 else 1.0
    return sums / mass, float(np.clip(share, 0, 1))


def _neighbour_correlation(
    stations: Integers, moments: Integers, scores: Floats, graph: SparseMatrix
) -> float:
    """Return the correlation between the scores of neighbours that are hidden at once."""
    shape, links = (graph.shape[0], moments.max() + 1), (graph > 0).astype(float)
    hidden, values, squares = (
        scipy.sparse.csr_array((each, (stations, moments)), shape)
        for each in (np.ones(len(scores)), scores, scores**2)
    )
    prior = _PRIOR_PAIRS * np.mean(scores**2)
    products = (links @ values).multiply(values).sum() + prior * _USUAL_CORRELATION
    return float(ratio(products, (links @ hidden).multiply(squares).sum() + prior))


def _mixing(graph: SparseMatrix, correlation: float) -> float:
    """Return the weight at which neighbours' scores have this correlation."""
    if not graph.nnz:
        return 0.0
    some = np.unique(np.linspace(0, graph.shape[0] - 1, 50).astype(int))
    links = graph[some] > 0
    mixers = (_mixer(graph, each) for each in _MIXINGS)
    reached = [(it[some] @ it.T).multiply(links).sum() / max(links.nnz, 1) for it in mixers]
    return float(np.interp(correlation, np.maximum.accumulate(reached), _MIXINGS))


def _mixer(graph: SparseMatrix, mixing: float) -> SparseMatrix:
    """Return the mixing matrix. Its rows have length 1, so it keeps the amplitudes' variance."""
    lengths = np.sqrt(graph.power(2).sum(1))
    mixed = scipy.sparse.diags_array(ratio(np.full(len(lengths), mixing), lengths)) @ graph
    scales = scipy.sparse.diags_array(1 / np.hypot(1, mixing * (lengths > 0)))
    return (scales @ (mixed + scipy.sparse.eye_array(len(lengths)))).tocsr()
