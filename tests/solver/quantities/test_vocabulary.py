import pytest

from solver.quantities.vocabulary import standard_names_of, variables_in


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("direct_radiation", ["radiation"]),
        ("strain", []),
        ("drainage", []),
        ("terrain", []),
        ("nadir", []),
        ("sunday", []),
        ("radiator", []),
        ("temporal", []),
        ("Wind River", ["wind"]),
        ("dailyrain", ["rain"]),
        ("Niederschlagshöhe (mm)", ["rain"]),
        ("Tagesniederschlag", ["rain"]),
        ("WindDirection_10m", ["direction", "wind"]),
        ("Direção", ["direction"]),
        ("mean_snow_depth_cm", ["snow depth", "snow"]),
        ("PM2.5", ["pm25"]),
    ],
)
def test_names_match_by_whole_words_and_real_compounds(name, expected):
    assert [variable.name for variable in variables_in(name)] == expected


def test_only_a_whole_name_has_a_standard_name():
    assert standard_names_of("Mean AirTemp 2m (°C)") == ["air_temperature"]
    assert standard_names_of("soil_temperature") == standard_names_of("air_temp_error") == []
