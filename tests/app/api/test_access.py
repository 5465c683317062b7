import pytest

from tests.app.api.calls import TINY, problem, submit

ID = "0" * 32


@pytest.mark.parametrize(
    "headers", [{}, {"X-API-Key": "first"}, {"Authorization": "Bearer"}, {"X-API-Key": b"\xff"}]
)
def test_every_route_but_the_probes_needs_a_key(guarded_service, headers):
    client = guarded_service.client
    paths = client.get("/openapi.json").json()["paths"]
    for path in paths.keys() - {"/healthz", "/readyz"}:
        for method, operation in paths[path].items():
            answer = client.request(method, path.format(id=ID, name="air"), headers=headers)
            problem(answer, 401)
            assert answer.headers["WWW-Authenticate"] == "Bearer"
            assert operation["security"] == [{"Bearer": []}, {"ApiKey": []}]
    assert client.get("/healthz", headers=headers).status_code == 200


def test_a_key_sees_only_its_own_jobs(guarded, stranger):
    key = {"Idempotency-Key": "shared"}
    job = submit(guarded, json=TINY, headers=key)
    assert stranger.get("/v1/jobs").json()["jobs"] == []
    for link in ("self", "result", "report"):
        problem(stranger.get(job["links"][link]), 404)
    problem(stranger.post(job["links"]["cancel"]), 404)
    problem(stranger.delete(job["links"]["self"]), 404)
    assert submit(stranger, json=TINY, headers=key)["id"] != job["id"]
    assert guarded.get(job["links"]["self"]).json()["status"] == "queued"


def test_keys_stay_out_of_the_log(guarded_service, guarded):
    submit(guarded, json=TINY)
    assert "first-key" not in guarded_service.log_path.read_text()


def test_with_a_key_any_host_name_will_do(guarded):
    assert guarded.get("/v1/jobs", headers={"Host": "fill.example.com"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
        {"Host": "rebound.example"},
        {"Host": "rebound.example:80", "Origin": "http://rebound.example:80"},
        {"Host": "127.0.0.1.rebound.example", "Sec-Fetch-Site": "same-origin"},
        {"Host": "localhost.rebound.example"},
        {"Host": "api:8000", "X-Forwarded-Host": "localhost, rebound.example"},
        {"Host": "api:8000", "Forwarded": 'for=127.0.0.1;Host="rebound.example:443"'},
        {"X-Forwarded-For": "127.0.0.1"},
    ],
)
def test_without_keys_another_site_can_neither_submit_nor_read(client, headers):
    problem(client.post("/v1/jobs", json=TINY, headers=headers), 403)
    answer = client.get("/v1/jobs", headers=headers)
    problem(answer, 403)
    assert "Access-Control-Allow-Origin" not in answer.headers


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "localhost:9000", "Origin": "http://localhost:9000"},
        {"Host": "localhost:9000", "Sec-Fetch-Site": "same-origin"},
        {"Host": "[::1]:8000"},
        {"Host": "192.0.2.7"},
        {"Host": "api:8000"},
        {"Host": "host.docker.internal:8000"},
        {
            "Host": "api",
            "X-Forwarded-Host": "fill.example.org",
            "Origin": "https://fill.example.org",
        },
        {"Host": "Fill.Example.org", "Origin": "https://fill.example.org"},
    ],
)
def test_without_keys_own_pages_and_mapped_ports_work(client, headers):
    assert client.post("/v1/preview", json=TINY, headers=headers).status_code == 200


def test_a_proxy_may_replace_the_host_with_a_name_that_is_allowed(open_service):
    headers = {"Host": f"fill.example.org:{open_service.port}", "Via": "1.1 proxy"}
    assert open_service.client.get("/v1/jobs", headers=headers).status_code == 200


def test_a_link_may_be_followed_but_a_form_may_not_be_sent(client):
    navigation = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert client.get("/v1/jobs", headers=navigation).status_code == 200
    problem(client.post(f"/v1/jobs/{ID}/cancel", headers=navigation), 403)
