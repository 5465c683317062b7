import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.processes import Service, is_running, wait_until
from tests.app.api.calls import TINY, run


def is_valkey(process):
    with suppress(psutil.NoSuchProcess):  # a child that has just done its work
        return "valkey" in process.name()
    return False


def test_a_long_tmpdir_that_is_cleaned_away_stops_nothing(tmp_path):
    (temporary := tmp_path / ("long" * 40)).mkdir()
    service = Service()
    service.environment["TMPDIR"] = str(temporary)

    def work_in_children():
        body = '{"values": [[1, null, 3]]}' + " " * 500_000
        headers = {"Content-Type": "application/json"}
        assert service.client.post("/v1/preview", content=body, headers=headers).status_code == 200
        link = run(service.client, json=TINY)["links"]["result"]
        assert service.client.get(link, params={"format": "parquet"}).content.startswith(b"PAR1")

    with service:
        work_in_children()
        shutil.rmtree(temporary)
        (valkey,) = filter(is_valkey, service.family())
        Path(service.settings.redis_url.removeprefix("unix://")).unlink()
        wait_until(lambda: not is_running(valkey), "Valkey to be replaced")
        work_in_children()
