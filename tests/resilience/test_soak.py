"""The soak waits for as long as any job moves on, and no longer."""

from collections import Counter
from itertools import count
from types import SimpleNamespace

import pytest

from benchmarks import soak


@pytest.fixture
def progress(monkeypatch):
    """The progress of a run in which every look at the clock finds it a minute later."""
    clock = SimpleNamespace(monotonic=count(step=60).__next__, sleep=lambda seconds: None)
    monkeypatch.setattr(soak, "time", clock)
    monkeypatch.setattr(soak, "STALL_SECONDS", 300)
    return soak.Progress("calm", 1, Counter(api=2))


def job(progress):
    status, end = ("running", None) if progress < 1 else ("succeeded", "noon")
    return {"id": "slow", "status": status, "progress": progress, "finished_at": end}


def test_a_slow_job_is_followed_through_outages_to_its_end(progress, capsys):
    polls = (each for step in range(21) for each in (None, job(step / 20)))
    progress.follow(polls.__next__)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].endswith("of 1 jobs, 1 running; 2 kills") and "1 succeeded" in lines[-1]


def test_a_job_that_stands_still_is_given_up_and_named(progress):
    with pytest.raises(TimeoutError, match="slow"):
        progress.follow(lambda: job(0.5))
