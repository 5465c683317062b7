import shutil
import signal
import socket
import subprocess
import sys
from importlib.metadata import distribution

import pytest

from app.commands.server_process import check_exposure
from benchmarks.processes import Service, environment, is_running, wait_until
from tests.worker.samples import ENDLESS, TINY, horse_of, status_of
from worker import Settings, StartError


def refusal(folder, *arguments, **settings):
    command = [sys.executable, "-m", "app", *map(str, arguments)]
    ended = subprocess.run(
        command, env=environment(settings), cwd=folder, capture_output=True, text=True, timeout=60
    )
    assert ended.returncode == 1
    assert "Traceback" not in ended.stderr
    return ended.stderr


@pytest.mark.parametrize(
    ("number", "folder"),
    [(signal.SIGINT, "my 100% data?"), (signal.SIGKILL, "a long name " * 12)],
    ids=["Ctrl-C, odd folder", "SIGKILL, long folder"],
)
def test_nothing_is_left_running_and_no_job_is_lost(tmp_path_factory, number, folder):
    data_dir = tmp_path_factory.mktemp("d") / folder
    with Service(data_dir=data_dir, drain_seconds=600) as service:
        small = service.client.post("/v1/jobs", json={"values": [[1, None, 3]]}).json()["id"]
        assert service.ended(small)["status"] == "succeeded"
        horse_of(service, large := ENDLESS.submit(service))
        family = service.family()
        assert any("valkey" in process.name() for process in family)

        service.process.send_signal(number)
        assert service.process.wait(20) == (0 if number == signal.SIGINT else -number)
        wait_until(lambda: not any(map(is_running, family)), "every process to end", 10)
        assert "Traceback" not in service.log_path.read_text()
        assert not list(data_dir.glob("*.sock"))

        service.worker_count = 0
        service.start()
        assert [status_of(service, job) for job in (small, large)] == ["succeeded", "queued"]
        assert service.client.get("/readyz").status_code == 503  # an API alone runs nothing


def test_a_dead_worker_and_a_dead_valkey_are_started_again():
    with Service() as service:
        (valkey,) = (each for each in service.family() if "valkey" in each.name())
        for process in (valkey, *service.workers()):
            process.kill()
        TINY.assert_succeeds(service, TINY.submit(service))
        assert service.client.get("/readyz").status_code == 200


@pytest.mark.parametrize("address", ["0.0.0.0", "::", "192.0.2.1"])
def test_listening_beyond_loopback_takes_keys_or_an_opt_out(address):
    with pytest.raises(StartError, match=r"STATIONFILL_API_KEYS.*STATIONFILL_ALLOW_ANONYMOUS"):
        check_exposure(Settings(), address)
    check_exposure(Settings(api_keys=("key",)), address)
    check_exposure(Settings(allow_anonymous=True), address)


def test_serve_refuses_before_it_starts_anything(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]  # so that not even a broken guard could listen
        assert "STATIONFILL_API_KEYS" in refusal(
            tmp_path, "serve", "--host=0.0.0.0", "--port", port
        )
        assert f"port {port}" in refusal(tmp_path, "serve", "--port", port)
    assert not list(tmp_path.iterdir())


def test_serve_refuses_a_chart_library_that_was_altered(tmp_path):
    package = distribution("youplot")
    for file in package.files:
        if ".." not in file.parts:
            (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(package.locate_file(file), tmp_path / file)
    with (tmp_path / "youplot/vendor/uplot.iife.min.js").open("a") as script:
        script.write("// altered")
    # `python -m` looks in the current directory first.
    said = refusal(tmp_path, "serve", "--port=0", "--workers=0")
    assert "uplot.iife.min.js in the installed package youplot" in said


def test_a_worker_says_which_url_it_lacks(tmp_path):
    assert "STATIONFILL_DATABASE_URL" in refusal(tmp_path, "worker")
