import numpy as np

from solver.screening.islands import odd_islands


def test_only_odd_readings_alone_in_a_long_gap_are_left_out():
    values, excess = np.ones((4, 200)), np.zeros((4, 200))
    values[:, 50:70] = values[:, 74:100] = np.nan
    excess[[0, 2, 3], 70:74] = 1
    values[2, 50:65] = 1  # One of this island's gaps is short.
    values[3, 110:] = np.nan  # This station mostly does not report.
    assert np.argwhere(odd_islands(values, excess)).tolist() == [
        [0, step] for step in range(70, 74)
    ]
