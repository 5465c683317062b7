"""Settings and fixtures that every test shares."""

import os
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")  # tests run side by side, one core each

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

pytest_plugins = ["tests.servers"]


@pytest.fixture(scope="session")
def shared():
    """The folder of real networks and files, which is not part of the repository."""
    folder = os.environ.get("STATIONFILL_TEST_SHARED")
    if not folder:
        pytest.skip("set STATIONFILL_TEST_SHARED to run the tests on real data")
    return Path(folder).resolve()
