"""A feed sends what it has, in any order, and its model remembers how the history was read."""

import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import solver
from benchmarks.networks import generated_network
from tests.app.api.calls import nested, problem, run
from tests.servers import documented

IDS = ["a", "b", "c", "d"]
BRUSSELS = ZoneInfo("Europe/Brussels")
ARCHIVE_DAYS = 8
AUTUMN = datetime(2024, 10, 27, 1, tzinfo=UTC)  # The clocks of Brussels go back.
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def hourly_steps(first, days, shown):
    """Return an archive and the steps that follow it, each as a time and its true values."""
    truth = generated_network(len(IDS), 24 * (ARCHIVE_DAYS + days), step_minutes=60).values.round(2)
    start = first - ARCHIVE_DAYS * DAY
    steps = [(shown(start + at * HOUR), values) for at, values in enumerate(truth.T.tolist())]
    return steps[: 24 * ARCHIVE_DAYS], steps[24 * ARCHIVE_DAYS :]


def unruly(steps, random):
    """Return the steps as a bad line delivers them, each with the truth that it stands for."""
    delivered = []
    for at, (time, truth) in enumerate(steps):
        if random.random() < 0.1:
            continue
        if random.random() < 0.05:
            time = (time + timedelta(minutes=int(random.integers(1, 25)))).replace(fold=time.fold)
        values = [None if random.random() < 0.15 else each for each in truth]
        delay = random.choice([0, 3, 40], p=[0.8, 0.15, 0.05])
        if random.random() < 0.1:  # A first version is a little wrong, and is corrected later.
            delivered.append((at - 0.5, time, [it and it + 0.25 for it in values], truth))
        delivered.append((at + delay, time, values, truth))
    return [each[1:] for each in sorted(delivered, key=lambda each: each[0])]


def assert_each_step_comes_back(client, archive, feed):
    exec(documented("python", "live.md", "An ingest loop"), page := {})
    answers = page["ingest"](client, IDS, archive, [(time, values) for time, values, _ in feed])
    errors = []
    for (time, values, truth), (answered, filled) in zip(feed, answers, strict=True):
        assert answered is time
        sent, filled = np.array(values, float), np.array(filled, float)
        np.testing.assert_array_equal(filled[~np.isnan(sent)], sent[~np.isnan(sent)], str(time))
        errors += list((filled - truth)[np.isnan(sent)])
    spread = np.std([truth for *_, truth in feed])
    assert np.sqrt(np.mean(np.square(errors))) < spread / 3


@pytest.fixture
def fits(client):
    """A function that lists the loop's jobs, newest first. They are deleted afterwards."""

    def listed():
        jobs = client.get("/v1/jobs", params={"limit": 200}).json()["jobs"]
        return [job for job in jobs if job["model"] == "air"]

    yield listed
    for job in listed():
        client.delete(job["links"]["self"])
    client.delete("/v1/models/air")


def test_the_documented_loop_gets_through_a_month_of_an_unruly_feed(open_service, client, fits):
    archive, month = hourly_steps(AUTUMN - 3 * DAY, 30, lambda time: time.astimezone(BRUSSELS))
    del month[24 * 9 : 24 * 24]  # The feed is down for 15 days.
    feed = unruly(month, np.random.default_rng(0))
    assert_each_step_comes_back(client, archive, feed)
    newest, *older = fits()
    assert len(older) == len({time.date() for time, *_ in feed}) - 1
    for job in older:
        client.post(job["links"]["cancel"])
    assert open_service.ended(newest["id"])["status"] == "succeeded"
    assert client.get("/v1/models/air").json()["last_time"] > month[-48][0].isoformat()


def test_the_documented_loop_takes_local_times_through_the_autumn_change(client, fits):
    def local(time):
        return time.astimezone(BRUSSELS).replace(tzinfo=None)

    archive, steps = hourly_steps(AUTUMN - DAY / 2, 2, local)
    assert len({time for time, _ in steps}) == len(steps) - 1
    feed = [(time, [None, *truth[1:]], truth) for time, truth in steps]
    assert_each_step_comes_back(client, archive, feed)


def export(values, times):
    """A logger's file, which has two variables, local times, and a code that is no usual one."""
    lines = ["Station;Datum;Temp;Feuchte"]
    for station, row in zip(IDS, np.nan_to_num(values, nan=17.777), strict=True):
        for time, value in zip(times, row, strict=True):
            spelled = f"{value:.3f}".replace(".", ",")
            lines.append(f"{station};{time:%d.%m.%Y %H:%M};{spelled};50,5")
    return {"data": ("export.csv", "\n".join(lines))}


TRUTH = generated_network(len(IDS), 306).values.round(2)
TIMES = pd.date_range("2024-01-30 22:00", periods=306, freq="10min")
READ = {"variable": "Temp", "separator": ";", "timezone": "+09:00", "missing": ["17.777"]}
FILL = "/v1/models/export/fill"


@pytest.fixture(scope="module")
def model(client):
    form = {"model": "export", "read": json.dumps(READ), "options": '{"replace_suspect": true}'}
    run(client, files=export(TRUTH[:, :300], TIMES[:300]), data=form)
    yield client.get("/v1/models/export").json()
    client.delete("/v1/models/export")


def as_json(steps, values=None, **fields):
    values = TRUTH[:, steps] if values is None else values
    times = [time.isoformat() for time in TIMES[steps]]
    return {
        "stations": [{"id": id} for id in IDS],
        "times": times,
        "values": nested(values),
    } | fields


def filled(client, **request):
    answer = client.post(FILL, **request)
    assert answer.status_code == 200, answer.text
    return answer.json()


def test_a_batch_is_read_as_the_history_was(client, model):
    assert model["read"] == READ | {"date_order": "dmy", "decimal": ","}
    latest = TRUTH[:, 300:].copy()
    latest[0, -1] = np.nan
    answer = filled(client, files=export(latest, TIMES[300:]))  # Its date, 02.02., shows no order.
    assert answer["times"][0] == "2024-02-02T00:00:00+09:00"
    assert (answer["values"][1], answer["flags"][0][-1]) == (latest[1].tolist(), 1)
    next_day = filled(client, files=export(latest, TIMES[300:] + DAY))
    assert next_day["times"][0] == "2024-02-03T00:00:00+09:00"


def test_a_json_batch_keeps_the_zone_and_the_codes_unless_it_takes_them_back(client, model):
    body = as_json(
        [300], np.array([[17.777], *TRUTH[1:, 300:301]]), options={"detect_faults": False}
    )
    answer = filled(client, json=body)
    assert (answer["times"], answer["flags"][0]) == (["2024-02-02T00:00:00+09:00"], [1])
    assert filled(client, json=body | {"read": {"missing": None}})["flags"][0] == [0]
    refusal = problem(client.post(FILL, json=body | {"read": {"timezone": None}}), 422)
    assert "read.timezone" in refusal["detail"]


def test_files_in_another_layout_are_read_by_themselves_with_a_warning(client, model):
    table = pd.DataFrame(TRUTH[:, 300:].T, TIMES[300:].rename("time"), IDS)
    answer = filled(client, files={"data": ("wide.csv", io.BytesIO(table.to_csv().encode()))})
    assert (answer["values"], answer["times"][0][-6:]) == (TRUTH[:, 300:].tolist(), "+09:00")
    assert "not laid out as the model's history" in answer["diagnostics"]["warnings"][0]


def test_an_option_at_its_default_replaces_the_fits(client, model):
    values = TRUTH[:, 280:300].copy()
    values[2, -1] += 25
    body = as_json(slice(280, 300), values)
    assert filled(client, json=body)["flags"][2][-1] == 5
    kept = filled(client, json=body | {"options": {"replace_suspect": False}})
    assert (kept["flags"][2][-1], kept["values"][2][-1]) == (4, values[2, -1])


@pytest.mark.parametrize("steps", [[305, 300, 302], [300, 302, 304], [304, 300, 304, 301]], ids=str)
def test_columns_lead_to_the_very_steps_that_were_sent(client, model, steps):
    answer = filled(client, json=as_json(steps))
    np.testing.assert_array_equal(np.array(answer["values"])[:, answer["columns"]], TRUTH[:, steps])


def test_a_step_that_is_sent_again_corrects_the_first(client, model):
    values = TRUTH[:, [300, 301, 300]] + [0, 0, 0.25]
    answer = filled(client, json=as_json([300, 301, 300], values))
    assert (answer["columns"], answer["values"]) == ([0, 1, 0], values[:, [2, 1]].tolist())
    assert "conflicting duplicates" in answer["diagnostics"]["warnings"][0]


def test_a_feed_may_resume_after_15_days(client, model):
    body = as_json(slice(296, 301))
    body["times"][-1] = (TIMES[300] + 15 * DAY).isoformat()
    answer = filled(client, json=body)
    assert answer["columns"] == [0, 1, 2, 3, 4 + 15 * 144]
    assert [row[-1] for row in answer["values"]] == TRUTH[:, 300].tolist()


def test_the_solver_gets_the_zone_of_a_job_and_of_its_model(client, model):
    loaded = solver.Model.from_bytes(client.get("/v1/models/export/file").content)
    batch = solver.Problem(TRUTH[:, 300:], times=TIMES[300:].to_numpy())
    assert loaded.aligned(batch).timezone == READ["timezone"]
