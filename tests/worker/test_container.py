"""Control groups as the kernel shows them, in a folder that stands for the root."""

import pytest

from worker import Settings
from worker.container import fitted, memory_limit
from worker.settings import GB, MB


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/", {"memory.max": "2000"}, 2000),
        ("0::/", {"memory.max": "max"}, None),
        ("0::/a.slice/b.service", {"a.slice/memory.max": 7, "a.slice/b.service/memory.max": 9}, 7),
        ("5:cpu:/x\n4:memory:/docker/1f\n0::/", {"memory/memory.limit_in_bytes": 3000}, 3000),
        (None, {}, None),
    ],
    ids=["container", "no limit", "systemd", "version 1", "not Linux"],
)
def test_the_lowest_limit_above_the_process_is_found(tmp_path, groups, files, limit):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert memory_limit(tmp_path) == limit


def test_default_limits_shrink_to_fit_and_never_grow():
    small = fitted(Settings(), 2 * GB, other_processes=2)
    assert small.job_memory_bytes == small.max_estimated_bytes == 1700 * MB
    assert fitted(Settings(), 64 * GB, other_processes=2) == Settings()


def test_a_limit_that_the_operator_set_is_kept_with_a_warning(caplog):
    given = Settings.from_environment({"STATIONFILL_JOB_MEMORY_BYTES": str(3 * GB)})
    assert fitted(given, 2 * GB, other_processes=1).job_memory_bytes == 3 * GB
    assert "STATIONFILL_JOB_MEMORY_BYTES is more than" in caplog.text
