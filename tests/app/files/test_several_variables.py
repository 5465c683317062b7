"""Several variables are read at once, onto the same stations and times."""

import numpy as np
import pytest
from pydantic import ValidationError

from app.files import AmbiguousInput, Feed, LimitExceeded, ReadLimits, ReadOptions
from app.files.formats import text
from app.files.times.steps import Step
from solver import InputError

HOURS = ["2024-05-01 00:00", "2024-05-01 01:00"]
EXPECTED = {"temp": {"A": [1, 2], "B": [3, None]}, "rh": {"A": [50, 60], "B": [70, 80]}}


def table(header, *rows):
    return "\n".join(
        [header, *(f"{hour},{row}" for hour, row in zip(HOURS * 9, rows, strict=False))]
    )


def series(found):
    return {name: each.series for name, each in found.items()}


LAYOUTS = {
    "long": table("time,station,temp,rh", "A,1,50", "A,2,60", "B,3,70", "B,,80"),
    "a row for each variable": table(
        "time,station,element,value",
        *("A,temp,1", "A,temp,2", "B,temp,3", "B,temp,", "A,rh,50", "A,rh,60"),
        *("B,rh,70", "B,rh,80"),
    ),
    "variable before station": table("time,temp_A,temp_B,rh_A,rh_B", "1,3,50,70", "2,,60,80"),
    "variable after station": table("time,A temp,A rh,B temp,B rh", "1,50,3,70", "2,60,,80"),
    "two header rows": table(",temp,temp,rh,rh\ntime,A,B,A,B", "1,3,50,70", "2,,60,80"),
    "a file for each station": {
        "A.csv": table("time,temp,rh", "1,50", "2,60"),
        "B.csv": table("time,RH,Temp", "70,3", "80,"),
    },
    "a file for each variable": {
        "temp.csv": table("time,A,B", "1,3", "2,"),
        "rh.csv": table("time,b,A", "70,50", "80,60"),
    },
    "a folder for each variable": {
        "t/A.csv": table("time,temp", "1", "2"),
        "t/B.csv": table("time,temp", "3", ""),
        "h/A.csv": table("time,rh", "50", "60"),
        "h/B.csv": table("time,rh", "70", "80"),
    },
}


@pytest.mark.parametrize("variables", ["all", ["temp", "rh"]])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_variables(read, layout, variables):
    found = read(LAYOUTS[layout], variables=variables)
    assert series(found) == EXPECTED
    assert (
        found["temp"].times
        == found["rh"].times
        == [f"{each}:00".replace(" ", "T") for each in HOURS]
    )
    assert [each.problem.variable for each in found.values()] == ["temp", "rh"]


def test_a_file_is_parsed_once_for_all_of_its_variables(read, monkeypatch):
    loads, load = [], text._Body.load
    monkeypatch.setattr(text._Body, "load", lambda *a, **k: loads.append(1) or load(*a, **k))
    read(LAYOUTS["a file for each station"], variables="all")
    assert len(loads) == 2


def test_ids_that_end_in_their_variable_are_one_station(read):
    rows = ["hall_temperature,20", "hall_temperature,21", "hall_humidity,50", "hall_humidity,51"]
    found = read(table("time,entity_id,state", *rows), variables="all")
    assert series(found) == {"temperature": {"hall": [20, 21]}, "humidity": {"hall": [50, 51]}}


def test_one_station_may_have_a_file_for_each_variable(read):
    files = {"temp.csv": table("time,value", "1", "2"), "rh.csv": table("time,value", "50", "60")}
    assert series(read(files, variables="all")) == {
        "temp": {"data": [1, 2]},
        "rh": {"data": [50, 60]},
    }


def test_a_station_without_an_instrument_keeps_its_id_and_an_empty_row(read):
    files = {
        "A_2024-05-01.csv": table("time,wind (max),temp", "9,1", "8,2"),
        "B_2024-05-01.csv": table("time,wind (min),temp", "1,3", "2,4"),
    }
    found = series(read(files, variables="all"))
    assert found["wind (max)"] == {"A": [9, 8], "B": [None, None]}
    assert found["wind (min)"] == {"A": [None, None], "B": [1, 2]}


def test_flags_ids_and_record_numbers_are_not_variables(read):
    data = table(
        "time,RECORD,seq,logger_id,temp,temp_qc,rh,Flag", "7,1,5,1,0,50,0", "9,5,5,2,1,60,0"
    )
    with pytest.raises(AmbiguousInput) as question:
        read(data)
    assert question.value.choices == ["all", "temp", "rh"]
    assert list(read(data, variables="all")) == ["temp", "rh"]
    assert ReadOptions(variable=question.value.choices[0]).variables == "all"


def test_an_unknown_variable_gets_the_names_with_their_numbers_and_the_nearest(read):
    data = table("time;TEMPERATURA DO AR, HORÁRIA (°C);UMIDADE (%)").join(["", "\n2024-05-01;1;2"])
    with pytest.raises(AmbiguousInput) as question:
        read(data, variable="temperature")
    first, *lines = str(question.value).splitlines()
    assert "the nearest name is 'TEMPERATURA DO AR, HORÁRIA (°C)'" in first
    assert lines[-1] == "  'UMIDADE (%)' or 'column 3'"
    with pytest.raises(AmbiguousInput, match=r"no variable 'umidad'.*'UMIDADE") as question:
        read(data, variables=["column 2", "umidad"])
    assert question.value.option == "variables"


def test_each_variable_has_its_own_unit_codes_and_remarks(read):
    data = table("time,temp (°C),temp_qc,rh (%)", "1,0,-999", "2,1,60")
    temp, rh = read(data, variables="all", quality={"1": 0.5}).values()
    assert (temp.problem.unit, rh.problem.unit) == ("°C", "%")
    assert (temp.problem.confidence.tolist(), rh.problem.confidence) == ([[1, 0.5]], None)
    assert (temp.origin.warnings, len(rh.origin.warnings)) == ([], 1)


def test_a_column_that_cannot_be_read_fails_only_itself_unless_it_was_named(read):
    data = table("time,temp,rh,rain", "1,50,", "2,6x0,")
    found = read(data, variables="all")
    assert series(found) == {"temp": {"data": [1, 2]}, "rain": {"data": [None, None]}}
    assert "'rh' is left out" in found["temp"].origin.warnings[0]
    with pytest.raises(InputError, match="'6x0' is not a number"):
        read(data, variables=["temp", "rh"])


def test_a_coarser_step_sums_the_amounts_and_describes_the_same_periods_otherwise(read):
    rows = (f"2024-05-01 0{at // 2}:{at % 2 * 3}0,{at % 2},{at},{at}" for at in range(4))
    found = read("\n".join(["time,rain,temp,temp_max", *rows]), variables="all", step="1h")
    assert [each.series["data"] for each in found.values()] == [[1, 1], [0.5, 2.5], [1, 3]]


def test_a_daily_variable_is_not_filled_by_the_hour(read):
    hours = np.datetime64("2024-05-01T00:00") + np.arange(73) * np.timedelta64(1, "h")
    rows = (f"{hour},{at % 7},{at % 9},{'' if at % 24 else 9}" for at, hour in enumerate(hours))
    data = "\n".join(["time,temp,rh,tmax", *rows])
    found = read(data, variables="all")
    assert list(found) == ["temp", "rh"]
    assert "the step of 'tmax' is 1d" in found["rh"].origin.warnings[0]
    with pytest.raises(AmbiguousInput) as question:
        read(data, variables=["temp", "tmax"])
    assert (question.value.option, question.value.choices) == ("step", ["1d"])


def test_a_covariate_helps_every_variable_and_is_not_filled(read):
    found = read(
        table("time,temp,rh,model", "1,50,7", "2,60,8"), variables="all", covariates=["model"]
    )
    assert {name: each.problem.covariates["model"].tolist() for name, each in found.items()} == {
        "temp": [[7, 8]],
        "rh": [[7, 8]],
    }


@pytest.mark.parametrize("data", [LAYOUTS["long"], table("time,A,B,C", "1,2,3", "4,5,6")])
def test_two_names_for_the_same_readings_are_refused(read, data):
    with pytest.raises(InputError, match="are the same variable"):
        read(data, variables=["temp", "Temperature" if "A,B" in data else "TEMP"])


def test_a_batch_may_lack_a_variable(read):
    feed = Feed(Step.parse("1h"), ("A", "B"))
    assert series(read(LAYOUTS["long"], variables=["wind", "rh"], feed=feed)) == {
        "rh": EXPECTED["rh"]
    }


def test_the_limit_on_cells_counts_every_variable(read):
    files = {
        name: f"time,{name}\n2024-05-01,1\n2024-05-02,1\n2024-05-30,2" for name in ("temp", "rh")
    }
    limits = ReadLimits(max_cells=50)
    assert read(files, variable="temp", limits=limits).problem.shape == (1, 30)
    with pytest.raises(LimitExceeded, match="2 variables"):
        read(files, variables="all", limits=limits)


@pytest.mark.parametrize(
    "given", [{"variables": []}, {"variables": "temp"}, {"variables": "all", "variable": "t"}]
)
def test_variables_is_a_list_or_all_and_stands_alone(given):
    with pytest.raises(ValidationError, match=r"variables|list"):
        ReadOptions(**given)


def test_further_ids_come_from_above_the_table_from_a_column_and_from_a_list(read):
    above = read(table("ESTACAO:,Alder\nCODIGO (WMO):,A806\ntime,temp", "1", "2"))
    assert above.origin.other_ids == {"Alder": {"CODIGO (WMO)": "A806"}}
    beside = table(
        "time,station_id,name,temp", "07,Alder,1", "07,Alder,2", "08,Birch,3", "08,Birch,4"
    )
    listed = read(beside, stations="id,wmo,lat,lon\n07,06447,50,4\n08,,51,5")
    assert listed.origin.other_ids == {
        "07": {"name": "Alder", "wmo": "06447"},
        "08": {"name": "Birch"},
    }
