from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.networks import hide
from solver import Flag, InputError, Options, fill
from solver.joint_model import fit_variables
from solver.several import Variable, fill_variables, plan, reconcile
from tests.solver.several.weather import humidity_of, variables_of, weather, with_gaps

ASCENDING = ("dew_point", "temperature", "highest")


@pytest.fixture(scope="module", params=[False, True], ids=["sensor", "logger"])
def filled(request):
    cases = with_gaps(weather(), together=request.param)
    return cases, fill_variables(variables_of(cases, draws=8))


def test_readings_come_back_unchanged(filled):
    for case, result in zip(*(each.values() for each in filled), strict=True):
        assert np.array_equal(result.values[~case.scored], case.truth[~case.scored])
        assert result.filled[case.scored].all()


@pytest.mark.parametrize("layer", ["values", "lower", "upper", 0, 7])
def test_fills_interval_ends_and_draws_keep_the_order(filled, layer):
    def entries(result):
        chosen = result.draw(layer).values if isinstance(layer, int) else getattr(result, layer)
        trusted = np.where(result.flags == Flag.SUSPECT, np.nan, result.values)
        return np.where(result.filled, chosen, trusted)

    for low, high in pairwise(ASCENDING):
        assert not (entries(filled[1][low]) > entries(filled[1][high])).any()


def test_a_fill_stays_in_its_interval_and_limits(filled):
    for result in filled[1].values():
        assert not ((result.lower > result.values) | (result.values > result.upper)).any()
    assert np.nanmax(filled[1]["humidity"].upper) <= 100


@pytest.mark.parametrize("draw", [None, 3])
def test_humidity_agrees_with_temperature_and_dew_point(filled, draw):
    trio = [filled[1][name] for name in ("temperature", "dew_point", "humidity")]
    temperature, dew_point, humidity = (
        it.values if draw is None else it.draw(draw).values for it in trio
    )
    cells = np.logical_or.reduce([each.filled for each in trio])
    assert np.quantile(abs(humidity_of(temperature, dew_point) - humidity)[cells], 0.98) < 0.5


def test_the_intervals_still_cover(filled):
    cases, results = filled
    coverages = [cases[name].coverage(it.lower, it.upper) for name, it in results.items()]
    assert 0.84 < np.mean(coverages) < 0.97


def test_the_diagnostics_list_the_relations(filled):
    kinds = [each.kind for each in filled[1]["dew_point"].diagnostics.relations]
    assert kinds == ["at_most", "magnus"]
    assert filled[1]["pressure"].diagnostics.relations == []


def test_draws_err_together_as_the_hidden_cells_do():
    problems = {name: weather()[name] for name in ("temperature", "humidity", "highest")}
    cases = with_gaps(problems, together=True)
    results = fill_variables(variables_of(cases, draws=20, at_most=[]))
    fills = {name: each.values[each.filled] for name, each in results.items()}
    errors = [cases[name].truth[cases[name].scored] - fills[name] for name in cases]
    drawn = [(results[name].draws - fills[name]).ravel() for name in cases]
    assert np.corrcoef(errors)[0, 2] > 0.9
    assert np.allclose(np.corrcoef(drawn), np.corrcoef(errors), atol=0.2)


def test_an_empty_variable_fails_alone_and_an_absent_instrument_is_not_invented():
    cases = with_gaps(weather(steps=200), together=True)
    problem = cases["pressure"].problem
    problem.values[2] = np.nan
    empty = replace(problem, values=np.full(problem.shape, np.nan))
    results = fill_variables({"snow": Variable(empty), "pressure": Variable(problem)})
    assert isinstance(results["snow"], InputError)
    assert (results["pressure"].flags[2] == Flag.NOTHING_TO_GO_ON).all()
    asked = fill_variables({"pressure": Variable(problem, Options(fill_empty_stations=True))})
    assert (asked["pressure"].flags[2] == Flag.FILLED).all()


def test_a_suspect_reading_binds_nothing_and_a_sound_one_does(filled):
    cases, results = filled
    planned, temperature = plan(variables_of(cases)), results["temperature"]
    cell = tuple(np.argwhere(temperature.filled)[0])
    for flag, expected in ((Flag.SUSPECT, temperature.values[cell]), (Flag.OBSERVED, -30.0)):
        highest = results["highest"].columns(slice(None))
        highest.values[cell], highest.flags[cell] = -30.0, flag
        highest.lower[cell] = highest.upper[cell] = np.nan
        pair = {"temperature": temperature, "highest": replace(highest, draws=None)}
        assert reconcile(pair, planned)["temperature"].values[cell] == pytest.approx(expected)


def test_reconciled_fills_keep_their_decimals():
    problems = {name: weather(steps=200)[name] for name in ("temperature", "highest")}
    results = fill_variables(variables_of(with_gaps(problems, together=True), decimals=1))
    assert (results["temperature"].values <= results["highest"].values).all()
    for result in results.values():
        assert np.array_equal(result.values, result.values.round(1))


def pair_with_a_sensor_down(steps=400):
    problems = {name: weather(steps=steps)[name] for name in ("temperature", "highest")}
    return with_gaps(problems, together=False)


@pytest.mark.parametrize("window", [None, 240])
def test_a_working_sensor_informs_the_one_that_is_down(window):
    cases = pair_with_a_sensor_down()
    case, result = (
        cases["temperature"],
        fill_variables(variables_of(cases, at_most=[], window=window))["temperature"],
    )
    alone = fill(case.problem)
    assert case.rmse(result.values) < 0.6 * case.rmse(alone.values)
    assert result.diagnostics.companions == ["highest"]
    helped = case.scored & ~cases["highest"].scored
    assert np.mean((result.upper - result.lower)[helped]) < 0.6 * np.nanmean(
        alone.upper - alone.lower
    )


def test_a_faulty_companion_does_not_mislead():
    cases = pair_with_a_sensor_down()
    case, highest = cases["temperature"], cases["highest"].problem.values
    row = case.scored.sum(1).argmax()
    steps = np.flatnonzero(case.scored[row])[:12]
    highest[row, steps] = 60.0 + np.arange(12) % 3
    result = fill_variables(variables_of(cases))["temperature"]
    assert abs(result.values - case.truth)[row, steps].max() < 4


def test_a_lone_sensor_that_is_down_for_whole_windows_follows_its_companion():
    problems = {name: it.rows(np.array([0])) for name, it in weather(steps=1500).items()}
    hidden = (np.arange(1500) >= 700)[None]
    case = hide(problems["temperature"], hidden)
    options = Options(window=400, at_most=())
    variables = {
        "it": Variable(case.problem, options),
        "highest": Variable(problems["highest"], options),
    }
    assert case.rmse(fill_variables(variables)["it"].values) < 0.3 * case.truth[hidden].std()


def test_a_models_batch_draws_on_the_companions_that_are_sent():
    cases = pair_with_a_sensor_down(steps=560)
    model = fit_variables(
        {
            name: Variable(it.problem.columns(0, 460), Options(at_most=()))
            for name, it in cases.items()
        }
    )
    batch = {name: case.problem.columns(460, 560) for name, case in cases.items()}
    truth, scored = cases["temperature"].truth[:, 460:], cases["temperature"].scored[:, 460:]
    together, alone = (
        abs(model.fill(sent)["temperature"].values - truth)[scored].mean()
        for sent in (batch, {"temperature": batch["temperature"]})
    )
    assert together < 0.6 * alone
