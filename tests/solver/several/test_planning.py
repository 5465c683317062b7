import json
from dataclasses import replace

import numpy as np
import pytest

from solver import InputError, Options, fill
from solver.several import Plan, Variable, plan
from tests.solver.several.weather import variables_of, weather, with_gaps


@pytest.fixture(scope="module")
def cases():
    return with_gaps(weather(), together=False)


def related(planned):
    return {(each.kind, *each.variables) for each in planned.relations}


RELATIONS = {
    ("at_most", "temperature", "highest"),
    ("at_most", "dew_point", "temperature"),
    ("magnus", "temperature", "humidity", "dew_point"),
}


def test_the_readings_show_the_relations(cases):
    planned = plan(variables_of(cases))
    assert related(planned) == RELATIONS
    assert planned.groups == [("temperature", "highest", "dew_point", "humidity")]


@pytest.mark.parametrize("convert", [lambda t: t, lambda t: t + 273.15, lambda t: 1.8 * t + 32])
def test_relations_need_no_names_or_units(convert):
    variables = {}
    for name, problem in weather().items():
        values = convert(problem.values) if "C" in problem.unit else problem.values
        variables[name] = Variable(replace(problem, values=values, variable=None, unit=None))
    assert related(plan(variables)) == RELATIONS


def test_one_broken_sensor_does_not_hide_a_relation():
    problems = weather()
    problems["dew_point"].values[0] += 20
    assert related(plan({name: Variable(it) for name, it in problems.items()})) == RELATIONS


def test_companions_are_those_that_explain_the_gaps(cases):
    companions = plan(variables_of(cases)).companions
    assert companions["temperature"][:2] == ("humidity", "highest")
    assert "pressure" not in companions["temperature"]
    assert not any(plan(variables_of(cases, use_covariates=False)).companions.values())


def test_a_plan_survives_json(cases):
    planned = plan(variables_of(cases))
    stored = json.dumps(planned.to_dict(), sort_keys=True, allow_nan=False)
    assert Plan.from_dict(json.loads(stored)) == planned
    assert list(Plan.from_dict(json.loads(stored)).members) == list(cases)


def test_the_users_orders_replace_those_found(cases):
    planned = plan(variables_of(cases, at_most=[["dew_point", "highest"]]))
    assert [each.variables for each in planned.orders] == [("dew_point", "highest")]
    assert plan(variables_of(cases, at_most=[])).relations == []


@pytest.mark.parametrize(
    ("pairs", "reason"),
    [
        ([["dew", "temperature"]], "'dew' is not one of the variables"),
        ([["highest", "temperature"], ["temperature", "highest"]], "runs in a circle"),
        (["dew_point", "temperature"], "give pairs"),
    ],
)
def test_bad_orders_are_refused(cases, pairs, reason):
    with pytest.raises(InputError, match=reason):
        plan(variables_of(cases, at_most=pairs))


def test_one_variable_has_no_use_for_orders(cases):
    with pytest.raises(InputError, match="several variables"):
        fill(cases["highest"].problem, Options(at_most=(("a", "b"),)))


def test_variables_of_different_shapes_are_refused(cases):
    variables = variables_of(cases)
    variables["pressure"] = Variable(cases["pressure"].problem.columns(0, 50))
    with pytest.raises(InputError, match=r"variables\.pressure\.values: is 8 × 50"):
        plan(variables)


def test_empty_and_constant_variables_can_be_planned(cases):
    problem = cases["pressure"].problem
    empty, flat = (replace(problem, values=np.full(problem.shape, it)) for it in (np.nan, 1.0))
    assert plan({"empty": Variable(empty)}).companions == {"empty": ()}
    planned = plan({"empty": Variable(empty), "flat": Variable(flat), "it": Variable(problem)})
    assert not any(planned.companions.values())
