"""Jobs with several variables, sent as JSON."""

import numpy as np
import pytest

from tests.app.api.calls import TINY, nested, problem, result_of, run
from tests.app.api.weather import IDS, matrix, request_for, weather

WEATHER = weather()
NOTHING = np.full_like(WEATHER["temperature"], np.nan)
LINEAR = {"method": "linear"}
ROW = {"values": [[1.0, None, 3.0]]}


@pytest.fixture(scope="module")
def job(client):
    request = request_for(WEATHER | {"broken": NOTHING}, options={"draws": 4, "decimals": 2})
    request["variables"]["wind_direction"]["options"] = {"decimals": 0, "draws": 0}
    request["stations"][0]["other_ids"] = {"wmo": "06447"}
    return run(client, json=request)


def test_a_variable_that_cannot_be_filled_fails_no_other(client, job):
    assert (job["variable"], job["variables"]) == (None, [*WEATHER, "broken"])
    assert list(job["variable_errors"]) == ["broken"]
    assert "nothing is observed" in job["variable_errors"]["broken"]["message"]
    whole = result_of(client, job)
    assert (list(whole["variables"]), whole["variable_errors"]) == (
        [*WEATHER],
        job["variable_errors"],
    )
    refusal = problem(client.get(job["links"]["result"], params={"variable": "broken"}), 409)
    assert "nothing is observed" in refusal["detail"]


def test_one_variable_is_shaped_as_the_answer_of_a_plain_job(client, job):
    whole, plain = result_of(client, job), result_of(client, run(client, json=TINY))
    shared = {key: whole[key] for key in ("legend", "stations", "times", "first_step")}
    for name, given in WEATHER.items():
        alone = result_of(client, job, variable=name)
        assert alone.keys() == plain.keys()
        assert alone == whole["variables"][name] | shared
        assert alone["diagnostics"]["reading"]["variable"] == name
        np.testing.assert_array_equal(matrix(alone)[~np.isnan(given)], given[~np.isnan(given)])
        assert not np.isnan(matrix(alone)).any()


def test_a_variables_own_options_win_over_the_requests(client, job):
    def fills(name):
        return matrix(result_of(client, job, variable=name))[np.isnan(WEATHER[name])]

    assert (fills("wind_direction") % 1 == 0).all()
    assert (fills("temperature") % 1 != 0).any()
    np.testing.assert_array_equal(fills("temperature"), fills("temperature").round(2))


@pytest.mark.parametrize("query", [{}, {"draw": 3}])
def test_fills_and_draws_keep_the_order_of_the_readings(client, job, query):
    found = result_of(client, job, **query)["variables"]
    assert (matrix(found["dew_point"]) <= matrix(found["temperature"])).all()
    (relation,) = found["dew_point"]["diagnostics"]["relations"]
    assert relation["variables"] == ["dew_point", "temperature"]


def test_no_order_is_kept_if_the_request_says_so(client):
    def is_in_order(**options):
        job = run(client, json=request_for(WEATHER, options=LINEAR | options))
        found = result_of(client, job)["variables"]
        return (matrix(found["dew_point"]) <= matrix(found["temperature"])).all()

    assert is_in_order(at_most=[["dew_point", "temperature"]])
    assert not is_in_order(at_most=[])


def test_a_station_without_the_instrument_stays_empty_unless_the_user_asks(client):
    variables = {name: WEATHER[name].copy() for name in ("temperature", "dew_point")}
    for values in variables.values():
        values[0] = np.nan
    request = request_for(variables)
    request["variables"]["dew_point"]["options"] = {"fill_empty_stations": True}
    for row, station in enumerate(request["stations"]):
        station |= {"latitude": 50 + row / 10, "longitude": 4 + row % 2 / 10}
    found = result_of(client, run(client, json=request))["variables"]
    assert set(found["temperature"]["flags"][0]) == {3}
    assert set(found["dew_point"]["flags"][0]) == {1}


def test_a_part_of_all_variables_can_be_chosen(client, job):
    whole = result_of(client, job)
    part = result_of(client, job, stations="east,north", to="2024-01-02", **{"from": "3"})
    assert (part["first_step"], part["times"]) == (3, whole["times"][3:48])
    for name in WEATHER:
        expected = matrix(whole["variables"][name])[[2, 0], 3:48]
        np.testing.assert_array_equal(matrix(part["variables"][name]), expected)


def test_further_ids_come_back(client, job):
    first, second, *_ = result_of(client, job)["stations"]
    assert first["other_ids"] == {"wmo": "06447"}
    assert "other_ids" not in second


def test_aggregates_cover_all_variables(client, job):
    def aggregates(**query):
        answer = client.get(job["links"]["aggregates"], params={"period": "day"} | query)
        return answer.raise_for_status().json()

    whole = aggregates(statistic="max")
    assert [each["statistic"] for each in whole["variables"].values()] == ["max", "max", "mean"]
    assert "has no max" in whole["variables"]["wind_direction"]["warnings"][-1]
    shared = {key: whole[key] for key in ("period", "timezone", "stations", "times")}
    alone = aggregates(statistic="max", variable="dew_point")
    assert alone == whole["variables"]["dew_point"] | shared
    filled = matrix(result_of(client, job, variable="dew_point"))
    np.testing.assert_array_equal(matrix(alone), filled.reshape(len(IDS), -1, 24).max(2))


def test_an_unknown_variable_is_refused_with_the_known_ones(client, job):
    for link in ("result", "aggregates", "report"):
        refusal = problem(client.get(job["links"][link], params={"variable": "rain"}), 422)
        assert (refusal["field"], "'dew_point'" in refusal["detail"]) == ("variable", True)


def test_a_preview_shows_each_variable(client):
    answer = client.post("/v1/preview", json=request_for({"broken": NOTHING} | WEATHER))
    preview = answer.raise_for_status().json()
    assert preview["reading"]["variable"] == "temperature"
    assert preview["variables"]["broken"]["lowest"] is None
    assert preview["variables"]["dew_point"]["lowest"] == np.nanmin(WEATHER["dew_point"])


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"variables": {}}, "variables"),
        ({"variables": {"a": {"values": [[None]]}}}, "variables"),
        ({"variables": {"a": ROW}} | ROW, "values"),
        ({"variables": {"a": ROW}, "variable": "a"}, "variable"),
        ({"variables": {"a": ROW["values"]}}, "variables.a"),
        ({"variables": {"a": {}}}, "variables.a.values"),
        ({"variables": {"a": ROW | {"units": "m"}}}, "variables.a.units"),
        ({"variables": {"a": ROW}, "option": {"rank": 1}}, "option"),
        ({"variables": {"a": ROW, "b": {"values": [[1.0]]}}}, "variables.b.values"),
        ({"variables": {"a": ROW, "b": {"values": [[1, 2, "3"]]}}}, "variables.b.values[0][2]"),
        ({"variables": {"a": ROW | {"confidence": [[1]]}}}, "variables.a.confidence"),
        ({"variables": {"a": ROW | {"options": {"seed": -1}}}}, "variables.a.options.seed"),
        ({"variables": {"a": ROW | {"options": {"sed": 1}}}}, "variables.a.options.sed"),
        ({"variables": {"a": ROW | {"options": []}}}, "variables.a.options"),
        ({"variables": {"a": ROW}, "options": {"at_most": [["a", "b"]]}}, "options.at_most"),
        ({"variables": {"a": ROW}, "stations": [{"id": "x"}, {"id": "y"}]}, "stations"),
        ({"variables": {"a": ROW}, "model": "short"}, "model"),
    ],
)
def test_a_fault_is_named_by_its_path(client, body, field):
    assert problem(client.post("/v1/jobs", json=body), 422)["field"] == field


def test_the_limit_on_cells_is_for_all_variables_together(guarded):
    variable = {"values": nested(np.ones((10, 7000), int)), "options": LINEAR}
    body = {"variables": dict.fromkeys("abc", variable)}
    assert problem(guarded.post("/v1/jobs", json=body), 413)["limit"] == "STATIONFILL_MAX_CELLS"
    del body["variables"]["c"]
    assert guarded.post("/v1/jobs", json=body).status_code == 202


def test_the_report_is_of_all_variables_or_of_one(client, job):
    whole, alone = (
        client.get(job["links"]["report"], params=query).raise_for_status().text
        for query in ({}, {"variable": "dew_point"})
    )
    assert "nothing is observed" in whole
    assert "nothing is observed" not in alone
    assert len(alone) < len(whole)
