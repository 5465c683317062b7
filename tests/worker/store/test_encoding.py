import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from worker import UnreadableData
from worker.store.encoding import decode, encode

DTYPES = st.sampled_from(["f8", ">f8", "f4", "i8", "u1", "?", "M8[s]", "M8[M]"])
SHAPES = arrays.array_shapes(min_dims=0, max_dims=3, min_side=0)


@given(st.dictionaries(st.text(), arrays.arrays(DTYPES, SHAPES), max_size=4))
def test_arrays_come_back_as_they_went(named):
    found = decode(encode({}, {name: array.T for name, array in named.items()}))[1]
    assert list(found) == list(named)
    for name, array in named.items():
        native = array.T.astype(array.dtype.newbyteorder("="))
        np.testing.assert_array_equal(found[name], native, strict=True)


def test_mostly_empty_arrays_are_small_and_keep_every_bit():
    array = np.full(8000, np.nan)
    array[[3, 70, 7999]] = -0.0, 5e-324, np.inf
    data = encode({}, {"lower": array})
    assert len(data) < 1300
    assert decode(data)[1]["lower"].tobytes() == array.tobytes()


def test_facts_may_hold_what_postgres_refuses():
    facts = {"id": "a\0b\ud800", "count": np.int64(3)}
    assert decode(encode(facts, {}))[0] == facts


def test_python_objects_are_never_stored():
    with pytest.raises(TypeError):
        encode({}, {"objects": np.array([print], object)})


def test_a_later_format_is_refused_by_its_version():
    data = bytearray(encode({}, {}))
    data[4] = 2
    with pytest.raises(UnreadableData, match="format 2"):
        decode(bytes(data))


@pytest.mark.parametrize("length", [0, 10, 20, -1])
def test_truncated_data_is_called_damaged(length):
    with pytest.raises(UnreadableData, match="damaged"):
        decode(encode({}, {"values": np.arange(9.0)})[:length])
