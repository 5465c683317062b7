"""Requests and assertions that the API's tests have in common."""

import numpy as np

TINY = {"values": [[1.0, None, 3.0], [2.0, 3.0, 4.0]], "options": {"method": "linear"}}
SPARSE = {
    "values": {"shape": [3, 3], "rows": [0, 1, 2], "columns": [0, 1, 2], "values": [1, 2, 3]},
    "predict": {"rows": [0], "columns": [1]},
}


def network(stations=6, steps=96, seed=0):
    """A daily cycle with noise, and a gap of four steps at each station."""
    random = np.random.default_rng(seed)
    values = 10 + 5 * np.sin(np.arange(steps) * np.pi / 12) + random.normal(size=(stations, 1))
    values += 0.1 * random.normal(size=values.shape)
    for row, start in enumerate(random.integers(1, steps - 5, stations)):
        values[row, start : start + 4] = np.nan
    return values


def hours(count, zone="Z"):
    return [
        f"{time}{zone}" for time in np.datetime64("2024-01-01T00:00:00") + 3600 * np.arange(count)
    ]


def nested(matrix):
    return np.where(np.isnan(matrix), None, matrix).tolist()


def wide_csv(values, ids, times):
    rows = [["time", *ids], *zip(times, *nested(values), strict=True)]
    return "\n".join(",".join("" if cell is None else str(cell) for cell in row) for row in rows)


def submit(client, **request):
    answer = client.post("/v1/jobs", **request)
    assert answer.status_code == 202, answer.text
    return answer.json()


def run(client, **request):
    """The job, once it has succeeded."""
    job = submit(client, headers={"Prefer": "wait=60"}, **request)
    assert job["status"] == "succeeded", job
    return job


def result_of(client, job, **query):
    answer = client.get(job["links"]["result"], params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def problem(answer, status):
    """The problem document, having checked that the answer is one."""
    assert answer.status_code == status, answer.text
    assert answer.headers["Content-Type"] == "application/problem+json"
    document = answer.json()
    assert document["status"] == status
    assert document["request_id"] == answer.headers["X-Request-ID"]
    assert "Traceback" not in document["detail"]
    return document
