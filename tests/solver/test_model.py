"""Fit once, then fill batches."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.generated import generated_quantity, weather
from benchmarks.networks import generated_network, hide
from solver import Flag, InputError, Model, Options, Problem, Stations, fill, fit
from tests.servers import documented

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NETWORK = generated_network(10, 900, step_minutes=60)
QUICK = Options(rank=3, lambda_=0.1, lambda_u=0.03, lambda_w=1.0)


@pytest.fixture(scope="module")
def model():
    return fit(NETWORK.columns(0, 600), QUICK)


def batch(network=NETWORK, now=700, steps=48):
    """Three stations have been silent for a while."""
    rng, silent = np.random.default_rng(now), np.zeros((network.shape[0], steps), bool)
    for row in rng.choice(len(silent), 3, replace=False):
        silent[row, -rng.integers(1, 25) :] = True
    return hide(network.columns(now - steps, now), silent)


def warns(result, words):
    return any(words in warning for warning in result.diagnostics.warnings)


def test_a_history_with_no_gaps_gives_fills_as_good_as_a_jobs_and_calibrated(model):
    cases = [batch(now=now) for now in range(660, 900, 12)]
    results = [model.fill(case.problem) for case in cases]
    coverage = np.mean(
        [case.coverage(it.lower, it.upper) for case, it in zip(cases, results, strict=True)]
    )
    assert coverage == pytest.approx(0.9, abs=0.06)
    assert not any(each.diagnostics.warnings or each.diagnostics.suspects for each in results)
    ours, jobs = [], []
    for now, case, result in list(zip(range(660, 900, 12), cases, results, strict=True))[::7]:
        history = NETWORK.columns(0, now)
        whole = replace(history, values=np.c_[history.values[:, :-48], case.problem.values])
        ours.append(case.rmse(result.values))
        jobs.append(case.rmse(fill(whole, QUICK).values[:, -48:]))
        np.testing.assert_array_equal(result.values[~case.scored], case.truth[~case.scored])
    assert np.linalg.norm(ours) < 1.15 * np.linalg.norm(jobs)


@pytest.mark.parametrize("steps", [1, 2, 7, 250])
def test_a_batch_has_any_length(model, steps):
    case = batch(now=900, steps=steps)
    assert case.rmse(model.fill(case.problem).values) < 1.2


def test_stations_are_matched_by_id(model):
    case = batch()
    order = np.array([7, 2, 9, 0, 1, 3, 4, 5, 6])
    sent = case.problem.rows(order)
    stranger = np.r_[np.nan, np.arange(47.0)]
    sent = replace(
        sent,
        values=np.vstack([stranger, sent.values]),
        stations=Stations.unplaced(("new", *sent.stations.ids)),
    )
    result = model.fill(sent)
    assert [each.id for each in result.diagnostics.stations] == [*sent.stations.ids, "0008"]
    np.testing.assert_array_equal(result.values[0], stranger)
    assert result.flags[0, 0] == Flag.NOTHING_TO_GO_ON
    assert warns(result, "does not know station new")
    in_order = case.problem.values.copy()
    in_order[8] = np.nan
    np.testing.assert_array_equal(
        result.values[1:], model.fill(replace(case.problem, values=in_order)).values[[*order, 8]]
    )
    assert (result.flags[-1] == Flag.FILLED).all()
    assert abs(result.values[-1] - case.truth[8]).mean() < 1


def test_a_stalled_feed_and_an_empty_batch_get_wider_intervals(model):
    case = batch()
    usual, values = model.fill(case.problem), case.problem.values.copy()
    for start in (-6, 0):
        values[:, start:] = np.nan
        result = model.fill(replace(case.problem, values=values))
        assert (result.upper - result.lower)[:, -1].min() > np.nanmedian(usual.upper - usual.lower)
        assert abs(result.values - case.truth).max() < 10


@pytest.mark.parametrize("steps", [1, 48])
def test_a_spike_is_caught_as_it_arrives(model, steps):
    problem = NETWORK.columns(700 - steps, 700)
    values = problem.values.copy()
    values[4, -1] += 15
    result = model.fill(replace(problem, values=values), Options(replace_suspect=True))
    assert np.argwhere(result.flags).tolist() == [[4, steps - 1]]
    assert result.values[4, -1] == pytest.approx(problem.values[4, -1], abs=1)


def test_a_model_says_when_it_goes_stale(model):
    case = batch()
    drifted = case.problem.values + np.resize([2.5, -2.5], (10, 1))
    assert warns(model.fill(replace(case.problem, values=drifted)), "stale")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            {"times": NETWORK.times[:96:2]},
            None,
            "times: are 2 h apart, but the model's step is 1 h",
        ),
        ({"times": None}, None, "times: are needed"),
        (
            {"stations": Stations.unplaced(tuple("abcdefghij"))},
            None,
            "stations: none is the model's",
        ),
        ({}, Options(interval=0.5), "options.interval: was settled"),
    ],
)
def test_a_batch_that_does_not_fit_is_refused(model, change, options, message):
    with pytest.raises(InputError, match=message):
        model.fill(replace(batch().problem, **change), options)


def test_what_cannot_give_a_model_is_refused():
    with pytest.raises(InputError, match="96 time steps or more, not 50"):
        fit(NETWORK.columns(0, 50))
    with pytest.raises(InputError, match="must be auto"):
        fit(NETWORK, Options(method="linear"))


def test_a_saved_model_gives_the_same_bits_in_any_thread(model, tmp_path):
    model.save(tmp_path / "model")
    loaded, problem = Model.load(tmp_path / "model"), batch().problem
    with ThreadPoolExecutor(4) as threads:
        for result in threads.map(loaded.fill, [problem] * 8):
            np.testing.assert_array_equal(result.upper, model.fill(problem).upper)
    assert all(each.dtype != object for each in np.load(tmp_path / "model").values())


def test_a_model_of_another_release_is_fitted_again_from_its_history(model, monkeypatch):
    data, problem = model.to_bytes(), batch().problem
    monkeypatch.setattr("solver.data.packing._REVISION", -1)
    np.testing.assert_array_equal(
        Model.from_bytes(data).fill(problem).upper, model.fill(problem).upper
    )


def test_a_damaged_file_and_a_pickle_are_refused(model):
    np.savez(pickled := io.BytesIO(), facts=np.array([{}], object))
    for data in (b"", model.to_bytes()[:5000], pickled.getvalue()):
        with pytest.raises(InputError, match="is damaged"):
            Model.from_bytes(data)


@pytest.mark.parametrize(
    "name", ["precipitation", "positive", "percent", "solar", "direction", "counter"]
)
def test_every_quantity_has_a_model(name):
    network = generated_quantity(name, 6, 600)
    model = Model.from_bytes(fit(network.columns(0, 400), QUICK).to_bytes())
    covered = []
    for now in range(450, 600, 10):
        case = batch(network, now)
        result = model.fill(case.problem)
        assert result.diagnostics.quantity == name
        np.testing.assert_array_equal(result.flags, case.scored)
        assert np.nanmin(result.lower) >= 0
        turn = 360 if name == "direction" else np.inf
        covered.append(
            ((case.truth - result.lower) % turn <= (result.upper - result.lower) % turn)[
                case.scored
            ]
        )
        assert name != "counter" or np.diff(result.values).min() >= 0
    assert np.concatenate(covered).mean() > 0.78


def test_a_covariate_helps_and_its_absence_is_noted():
    showers = weather(6, 500, own=1.0)
    network = generated_network(6, 500, step_minutes=60)
    network = replace(
        network, values=network.values - 2 * showers, covariates={"humidity": 70 + 10 * showers}
    )
    model, case = fit(network.columns(0, 400), QUICK), batch(network, 480)
    helped, alone = model.fill(case.problem), model.fill(replace(case.problem, covariates={}))
    assert case.rmse(helped.values) < 0.6 * case.rmse(alone.values)
    assert warns(alone, "covariate humidity, which was not sent")


@pytest.mark.parametrize("stations", [1, 2])
def test_the_smallest_history_with_no_times_gives_a_model(stations):
    values = NETWORK.values[:stations].copy()
    values[0, 110:] = np.nan
    result = fit(Problem(values[:, :96])).fill(Problem(values[:, 100:112]))
    assert abs(result.values - NETWORK.values[:stations, 100:112]).max() < 3


def test_a_long_history_of_a_network_in_tiles_with_a_station_that_never_reported():
    network = generated_network(250, 330, step_minutes=60)
    history = network.columns(0, 280)
    history = replace(
        history, values=np.where(np.arange(250)[:, None] == 5, np.nan, history.values)
    )
    model = fit(history, replace(QUICK, window=200))
    assert model.steps == 200
    case = batch(network, 330)
    case.problem.values[5] = np.nan
    result = model.fill(case.problem)
    assert case.rmse(result.values) < 1
    assert abs(result.values[5] - case.truth[5]).mean() < 1.5


def test_a_frame_goes_in_and_comes_back(model):
    case = batch()
    index = pd.DatetimeIndex(case.problem.times, tz="UTC").tz_convert("Asia/Tokyo")
    frame = pd.DataFrame(case.problem.values.T, index, NETWORK.stations.ids).astype("Float64")
    filled = model.fill(Problem.from_frame(frame)).to_frame(frame)
    assert filled.index.equals(frame.index) and filled.columns.equals(frame.columns)
    np.testing.assert_array_equal(filled.to_numpy().T, model.fill(case.problem).values)
    part = frame.iloc[:, [3, 1]]
    problem = Problem.from_frame(part, stations=NETWORK.stations)
    np.testing.assert_array_equal(problem.stations.latitude, NETWORK.stations.latitude[[3, 1]])
    assert model.fill(problem).to_frame(part, "flags").shape == (48, 10)
    with pytest.raises(InputError, match="not evenly spaced"):
        Problem.from_frame(frame.drop(index[5]))
    with pytest.raises(InputError, match="the column 'name' holds"):
        Problem.from_frame(frame.assign(name="text"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", ["D", "MS", "ME", "YS"])
def test_a_frame_may_keep_to_the_calendar(step):
    frame = pd.DataFrame(
        1.0, pd.date_range("2024-03-25", periods=9, freq=step, tz="Europe/Rome"), ["a"]
    )
    assert Problem.from_frame(frame).shape == (1, 9)
    with pytest.raises(InputError, match="not evenly spaced"):
        Problem.from_frame(frame.drop(frame.index[5]))


def test_the_documented_code_runs(tmp_path):
    frame = pd.DataFrame(NETWORK.values[:4, :148].T, NETWORK.times[:148])
    latest = frame.iloc[100:].copy()
    latest.iloc[-3:, 1] = np.nan
    page = {"history": frame.iloc[:100], "latest": latest, "path": tmp_path / "model"}
    exec(documented("python", "live.md", "In Python"), page)
    assert abs(page["filled"] - frame.iloc[100:]).max(axis=None) < 2
    assert page["upper"].notna().sum().tolist() == [0, 3, 0, 0]


def test_an_option_that_is_named_replaces_the_fits_even_at_its_default():
    model, new = fit(NETWORK.columns(0, 120), Options(max_gap=0)), batch().problem
    gaps = np.isnan(new.values)
    assert np.isnan(model.fill(new, Options(decimals=1)).values[gaps]).all()
    for options in (Options(max_gap=None), pickle.loads(pickle.dumps(Options(max_gap=None)))):
        assert not np.isnan(model.fill(new, options).values[gaps]).any()
