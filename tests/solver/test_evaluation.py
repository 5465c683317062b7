"""Evaluation jobs: which cells are hidden, and the table that comes back."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from benchmarks.networks import generated_network, hide, random_gaps
from solver import Evaluation, FillError, Options, Problem, SparseProblem, fill
from solver.data.methods import METHODS
from solver.data.progress import SILENT
from solver.evaluation import evaluate
from solver.methods import STRATEGIES
from solver.methods.baselines.linear import Linear
from solver.methods.strategy import Searched
from solver.numerics.gaps import Runs
from solver.validation.scenarios import gap_folds, gap_range


@pytest.fixture(scope="module")
def network():
    whole = generated_network(12, 400, step_minutes=60)
    return hide(whole, random_gaps(whole.shape, 2, 6, share=0.03)).problem


def asking(*methods, **plan):
    return Options(method="idw", evaluation=Evaluation(methods=methods or None, **plan))


@pytest.mark.parametrize(
    ("step", "steps", "block", "spread"),
    [
        (np.timedelta64(10, "m"), 1008, (144, 432, True), (6, 12, True)),
        (np.timedelta64(1, "h"), 744, (24, 72, True), (1, 2, True)),
        (np.timedelta64(1, "h"), 48, (8, 24, False), (1, 2, True)),
        (np.timedelta64(1, "D"), 365, (4, 12, False), (1, 2, False)),
        (np.timedelta64(30, "D"), 120, (4, 12, False), (1, 2, False)),
        (None, 500, (24, 72, False), (1, 2, False)),
        (None, 2, (1, 1, False), (1, 1, False)),
    ],
)
def test_gap_lengths_follow_the_step(step, steps, block, spread):
    times = None if step is None else np.datetime64("2024-01-01", "s") + step * np.arange(steps)
    problem = Problem(np.ones((1, steps)), times=times)
    assert (gap_range(problem, "block"), gap_range(problem, "spread")) == (block, spread)


def test_folds_hide_their_share_in_gaps_of_the_right_length_and_do_not_overlap():
    problem = generated_network(40, 1000)
    folds = list(islice(gap_folds(problem, 24, 72, 0.1, np.random.default_rng(0)), 12))
    assert np.sum([fold.hidden for fold in folds[:8]], axis=0).max() == 1
    for fold in folds:
        lengths = Runs.of(fold.hidden).lengths
        assert 24 <= lengths.min() <= lengths.max() <= 72
        assert fold.hidden.mean() == pytest.approx(0.1, abs=0.005)
        assert np.array_equal(np.isnan(fold.training.values), fold.hidden)


def test_values_with_no_confidence_are_no_truth(network):
    doubted = np.random.default_rng(0).random(network.shape) < 0.3
    problem = replace(network, confidence=1.0 - doubted)
    fold = next(gap_folds(problem, 1, 2, 0.2, np.random.default_rng(0)))
    assert not (fold.hidden & doubted).any()
    assert np.isfinite(fold.truth).all()


def test_the_table_comes_beside_the_ordinary_fill(network):
    seen = []
    options = asking("linear", "idw", folds=3)
    result = fill(network, options, monitor=lambda done, _: seen.append(done))
    assert np.array_equal(result.values, fill(network, Options(method="idw")).values)
    table = result.diagnostics.evaluation
    assert (table.scenario, table.folds) == ("block", 3)
    assert table.cells == pytest.approx(0.3 * np.isfinite(network.values).sum(), rel=0.1)
    linear, idw = table.methods
    assert idw.mae < idw.rmse < linear.rmse / 2
    assert min(idw.fold_rmse) < idw.rmse < max(idw.fold_rmse)
    assert len(idw.error_percentiles) == 99
    assert idw.error_percentiles[0] < 0 < idw.error_percentiles[-1]
    assert 0 < idw.seconds < result.diagnostics.timings.total_seconds
    assert np.diff(seen).min() > -1e-9


def test_no_method_can_beat_the_mean_on_noise():
    """It would, if a hidden value reached its fit."""
    noise = Problem(np.random.default_rng(0).normal(size=(6, 80)))
    table = evaluate(noise, asking(folds=1, share=0.3, scenario="spread"), SILENT)[0]
    assert {row.method for row in table.methods} == set(METHODS) - {"missforest"}
    assert min(row.rmse for row in table.methods) > 0.85


@pytest.mark.parametrize("method", ["auto", "softimpute"])
def test_no_hidden_value_reaches_the_tuning(network, method, monkeypatch):
    """Whatever lies under the fold's gaps, tuning is handed the same numbers and ends the same."""
    strategy, seen = STRATEGIES[method], []

    class Watched:
        fit = strategy.fit

        def tune(self, problem, holdouts, options, progress):
            tuned = strategy.tune(problem, holdouts, options, progress)
            seen.append((problem.values, [each.truth for each in holdouts], tuned.parameters))
            return tuned

    monkeypatch.setitem(STRATEGIES, method, Watched())
    options = replace(asking(method, folds=1), detect_faults=False)
    before, _ = evaluate(network, options, SILENT)
    spoilt = np.where(np.isnan(seen[0][0]), np.exp(network.values), network.values)
    after, _ = evaluate(replace(network, values=spoilt), options, SILENT)
    assert after.methods[0].rmse > 10 * before.methods[0].rmse
    np.testing.assert_equal(seen[1], seen[0])


def test_a_method_that_fails_leaves_a_note_and_the_others_their_rows(network, monkeypatch):
    class Failing(Linear):
        def fit(self, parameters, *, rough, progress):
            raise FillError("singular")

    monkeypatch.setitem(STRATEGIES, "pca", Searched(Failing))
    failed, linear = evaluate(network, asking("pca", "linear"), SILENT)[0].methods
    assert (failed.rmse, failed.note) == (None, "singular")
    assert len(linear.fold_rmse) == 5


def test_an_evaluation_can_be_stopped(network):
    def monitor(done, stage):
        if stage == "evaluating" and done > 0.5:
            raise FillError("stop")

    with pytest.raises(FillError, match="stop"):
        fill(network, asking("linear", "idw"), monitor=monitor)


def test_too_little_to_hide_gives_a_warning():
    diagnostics = fill(Problem(np.array([[1.0, np.nan]])), asking("linear")).diagnostics
    assert diagnostics.evaluation is None
    assert any("no evaluation" in warning for warning in diagnostics.warnings)


def test_a_long_series_is_evaluated_on_its_fullest_window(network):
    values = network.values.copy()
    values[:6, :200] = np.nan
    options = replace(asking("linear", folds=1), window=240)
    _, notes = evaluate(replace(network, values=values), options, SILENT)
    assert "to 399" in notes[0]


def test_a_windowed_job_returns_its_evaluation(network):
    diagnostics = fill(network, replace(asking("linear", folds=1), window=240)).diagnostics
    assert diagnostics.windows == 2
    assert diagnostics.evaluation.methods[0].rmse > 0
    assert any("evaluation covers steps" in note for note in diagnostics.notes)


def test_sparse_folds_are_random_cells(network):
    rows, columns = np.nonzero(np.isfinite(network.values))
    problem = SparseProblem(
        shape=network.shape,
        rows=rows,
        columns=columns,
        values=network.values[rows, columns],
        predict_rows=rows[:0],
        predict_columns=columns[:0],
    )
    options = replace(asking("knn", "linear", folds=2), method="knn")
    table = fill(problem, options).diagnostics.evaluation
    assert (table.scenario, table.cells) == ("random", 2 * (len(rows) // 10))
    assert table.methods[0].rmse < problem.values.std() / 2
    assert table.methods[1].note == "linear needs a dense matrix of values"


def test_suspect_values_are_not_scored_as_the_truth(network):
    values = network.values.copy()
    values[np.arange(12), 20 + 30 * np.arange(12)] += 40
    options = replace(asking("linear", scenario="spread", folds=10), method="auto")
    clean, spiked = (
        evaluate(problem, options, SILENT)[0].methods[0].rmse
        for problem in (network, replace(network, values=values))
    )
    assert spiked < 1.1 * clean
