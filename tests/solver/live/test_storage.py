"""A model's file: damage is always noticed, and saving never leaves half of one."""

import io
import os
import resource
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.networks import generated_network
from solver import FillError, InputError, Model, fit


@pytest.fixture(scope="module")
def model():
    return fit(generated_network(3, 100, step_minutes=60))


def test_an_outdated_model_is_fitted_again_only_if_that_is_allowed(model, monkeypatch):
    data = model.to_bytes()
    assert Model.from_bytes(data, refit=False).validation == model.validation
    monkeypatch.setattr("solver.data.packing._REVISION", -1)
    with pytest.raises(FillError, match="must be fitted again"):
        Model.from_bytes(data, refit=False)
    renewed = Model.from_bytes(data).to_bytes()
    assert Model.from_bytes(renewed, refit=False).validation == model.validation


def test_a_changed_byte_is_refused_or_changes_nothing(model):
    data = model.to_bytes()
    archive, intact = zipfile.ZipFile(io.BytesIO(data)), Model.from_bytes(data).to_bytes()
    fitted = archive.getinfo("fitted.npy").header_offset
    headers = [*range(fitted, fitted + 190), *range(archive.start_dir, len(data))]
    changes = [(place, data[place] ^ 1) for place in headers]
    # A comment as long as the directory's next entry hides that entry, which is the times.
    changes.append((archive.start_dir + 32, 46 + len("times.npy")))
    for place, byte in changes:
        try:
            found = Model.from_bytes(data[:place] + bytes([byte]) + data[place + 1 :])
        except InputError as error:
            assert "is damaged" in str(error)
        else:
            assert found.to_bytes() == intact, place


def test_a_save_that_fails_leaves_the_earlier_file(model, tmp_path):
    (path := tmp_path / "air.model").write_bytes(b"earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"air\.model"):
            model.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"earlier"]


def test_a_save_keeps_a_link_and_the_mode_of_its_target(model, tmp_path):
    (target := tmp_path / "private.model").touch(0o600)
    (link := tmp_path / "latest.model").symlink_to(target)
    model.save(link)
    assert link.is_symlink() and target.stat().st_mode & 0o777 == 0o600
    assert Model.load(target).validation == model.validation


def test_a_model_can_be_saved_into_a_pipe(model, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as reader:
        received = reader.submit(Model.load, pipe)
        model.save(pipe)
        assert received.result().validation == model.validation
    assert pipe.is_fifo()
