import pytest

from solver.quantities.units import known_unit


@pytest.mark.parametrize(
    "spellings",
    [
        ("°C", "deg C", "Celsius", "℃"),
        ("hPa", "MBAR", "millibars"),
        ("m/s", "M/S", "ms-1", "m s⁻¹"),
        ("km/h", "KPH", "km h-1"),
    ],
)
def test_all_spellings_of_a_unit_are_known_as_one(spellings):
    (only,) = {known_unit(each) for each in spellings}
    assert only is not None


def test_units_that_are_mixed_up_are_told_apart():
    assert len({known_unit(each) for each in ("°C", "°F", "K", "mm", "in", "hPa", "Pa")}) == 7


@pytest.mark.parametrize("unit", ["kg m-2", "mm/h", "degrees", ""])
def test_a_unit_that_may_stand_for_another_is_not_known(unit):
    assert known_unit(unit) is None
