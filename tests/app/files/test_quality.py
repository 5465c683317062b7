"""Quality codes are found and counted, and become confidence when asked."""

import netCDF4
import numpy as np
import pytest

from app.files import AmbiguousInput
from solver import InputError


def table(header, *rows):
    days = (f"2024-01-{day:02},{row}" for day, row in enumerate(rows, 1))
    return "\n".join([f"date,{header}", *days])


@pytest.mark.parametrize(
    "header",
    [
        "temp,Q_temp", "temp,QTEMP", "temp,temp_qc", "temp (°C),Temp Flag", "temp,temp_cd",
        "temp,flag_temp", "temp,Quality", "temp,QN_9", "temp,Quality Code", "temp,temp_qc_flag",
    ],
)  # fmt: skip
def test_a_quality_column_is_counted_and_can_be_used(read, header):
    text = table(f"{header},rh", "1.5,0,80", "9.5,2,81", "-999,9,82", "2.5,0,83")
    plain = read(text, variable="temp")
    assert f"in '{header.split(',')[1]}' are '0' × 2, '2' × 1; they change nothing" in plain.notes
    assert plain.problem.confidence is None
    weighed = read(text, variable="temp", quality={"2": 0.25})
    assert weighed.problem.confidence.tolist() == [[1, 0.25, 1, 1]]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("rh,qc,temp,qc", ["80,X,1,", "81,,2,X"]),
        ("ind,rh,ind,temp", ["X,80,0,1", "0,81,X,2"]),
        ("temp,temp_ATTRIBUTES", ['1,"X,,X,0700"', '2,",X,7,0700"']),
        ("rh,rh_flag,temp,temp_flag", ["80,X,1,", "81,,2,X"]),
    ],
)
def test_each_variable_has_its_own_codes(read, header, rows):
    found = read(table(header, *rows), variable="temp", quality={"X": 0})
    assert found.problem.confidence.tolist() == [[1, 0]]


def test_each_station_of_a_wide_table_has_its_own_codes(read):
    found = read(table("A,A_qc,IND,B,B_qc", "1,ok,5,3,bad", "2,bad,6,4,ok"), quality={"bad": 0})
    assert list(found.series) == ["A", "IND", "B"]
    assert found.problem.confidence.tolist() == [[1, 0], [1, 1], [0, 1]]


def test_codes_follow_their_values_through_sorting_and_duplicates(read):
    text = """
        station,time,element,value,flag
        B,2024-01-02,t,4,bad
        A,2024-01-01,rh,80,bad
        A,2024-01-01,t,1,ok
        A,2024-01-01,t,7,bad
        B,2024-01-01,t,3,ok
    """
    first, last = (
        read(text, variable="t", quality={"bad": 0.5, "ok": 2}, duplicates=rule).problem
        for rule in ("first", "last")
    )
    assert first.confidence.tolist() == [[2, 0.5], [2, 1]]
    assert last.confidence.tolist() == [[2, 0.5], [0.5, 1]]


def test_codes_multiply_a_table_of_confidence(read):
    text, windows = table("temp,qc", "1,a", "2,b"), "from,to,value\n0,1,0.5"
    found = read(text, quality={"b": 0.5}, confidence=windows)
    assert found.problem.confidence.tolist() == [[0.5, 0.25]]


def test_a_column_with_an_unknown_name_is_asked_for(read):
    text = table("temp,verdict", "1,3", "2,4")
    with pytest.raises(AmbiguousInput) as refusal:
        read(text, variable="temp", quality={"4": 0})
    assert (refusal.value.option, refusal.value.choices) == ("quality_column", ["verdict"])
    found = read(text, quality={"4": 0, "5": 0}, quality_column="verdict")
    assert found.problem.confidence.tolist() == [[1, 0]]
    assert "no value has the quality code '5'" in found.notes


@pytest.mark.parametrize(
    ("cell", "mark"),
    [("2.5*", "*"), ("2.5 #", "#"), ("2.5E", "E"), ("2.5s", "s"), ("<2.5", "<"), ("2.5 )", ")")],
)
def test_a_value_may_carry_a_mark(read, cell, mark):
    found = read(table("temp", cell, 1.5, 3), quality={mark: 0.5})
    assert found.series["data"] == [2.5, 1.5, 3]
    assert found.problem.confidence.tolist() == [[0.5, 1, 1]]


@pytest.mark.parametrize("trace", ["T", "Tr", "trace", "Ip"])
def test_a_trace_of_rain_is_zero_unless_it_is_listed(read, trace):
    text = table("rain", trace, trace, 0.4, -9999)
    assert read(text).series["data"] == [0, 0, 0.4, None]
    assert read(text, missing=[trace]).series["data"] == [None, None, 0.4, None]
    with pytest.raises(InputError, match="is not a number"):
        read(table("temp", trace, 4))


def test_the_flags_of_a_netcdf_variable(read, tmp_path):
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 3)
        for name, values in {"time": [0, 1, 2], "t": [4, 40, 5], "state": [1, 4, 1]}.items():
            file.createVariable(name, "i4", ("time",))[:] = values
        file["time"].units, file["t"].ancillary_variables = "days since 2024-01-01", "state"
        file["state"].flag_values = np.array([1, 4])
    assert read(path, quality={"4": 0}).problem.confidence.tolist() == [[1, 0, 1]]
