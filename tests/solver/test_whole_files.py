import pytest

from solver.data.whole_files import replacing


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    (path := tmp_path / "filled.csv").write_text("old")
    with pytest.raises(RuntimeError), replacing(path) as partial:
        partial.write_text("half")
        raise RuntimeError
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("mode", [0o600, 0o400, 0o664])
def test_the_new_file_is_never_open_to_more_people_than_the_old(tmp_path, mode):
    (path := tmp_path / "filled.csv").write_text("old")
    path.chmod(mode)
    with replacing(path) as partial:
        assert not partial.stat().st_mode & 0o077 & ~mode
        partial.write_text("new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)
