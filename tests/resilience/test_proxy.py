"""The service behind nginx: as the manual sets that up, and as nginx does if left to itself."""

import re

import pytest

from benchmarks.processes import Service
from benchmarks.proxies import Nginx
from tests.app.api.calls import TINY, problem
from tests.servers import documented, installed
from worker import Settings

NGINX_READ_TIMEOUT = 60  # its default
REBOUND = {"Host": "rebound.example"}


@pytest.fixture(scope="module")
def service():
    installed("nginx"), installed("openssl")
    with Service(root_path="/fill", allowed_hosts="fill.example.org") as running:
        yield running


@pytest.fixture(scope="module")
def proxy(service):
    with Nginx(documented("nginx").replace(":8000", f":{service.port}")) as nginx:
        yield nginx.client


@pytest.fixture(scope="module")
def bare_proxy(service):
    """It strips the prefix and replaces Host."""
    with Nginx(f"location /fill/ {{ proxy_pass {service.url}/; }}") as nginx:
        yield nginx.client


def test_every_link_of_a_job_leads_through_the_proxy(proxy):
    answer = proxy.post("/fill/v1/jobs", json=TINY, headers={"Prefer": "wait=50"})
    links = answer.json()["links"]
    assert proxy.get(answer.headers["Location"]).json()["status"] == "succeeded"
    assert proxy.get(links["result"]).json()["values"][0] == [1, 2, 3]
    assert proxy.head(links["report"]).status_code == 200
    assert proxy.post(links["cancel"]).status_code == 200
    assert proxy.put(links["self"]).headers["Allow"] == "GET, HEAD, DELETE"


@pytest.mark.parametrize("through", ["proxy", "bare_proxy"])
@pytest.mark.parametrize("path", ["/fill/", "/fill/docs"])
def test_the_pages_find_their_files(request, through, path):
    client = request.getfixturevalue(through)
    page = client.get(path)
    files = re.findall(r"""(?:src=|href=|url: )["'](?!data:)([^"']+)""", page.text)
    assert len(files) >= 4
    assert {client.get(page.url.join(file)).status_code for file in files} == {200}
    assert client.get("/fill/openapi.json").json()["servers"] == [{"url": "/fill"}]


@pytest.mark.parametrize("through", ["proxy", "bare_proxy"])
def test_a_redirect_keeps_the_scheme_the_prefix_and_the_query(request, through):
    client = request.getfixturevalue(through)
    answer = client.get("/fill/v1/jobs/?limit=1")
    assert answer.next_request.url == client.base_url.join("/fill/v1/jobs?limit=1")


def test_probes_need_no_prefix(service):
    assert service.client.get("/healthz").status_code == 200
    assert service.client.get("/fill").headers["Location"] == "/fill/"


def test_a_body_may_be_larger_than_nginx_would_allow(proxy):
    body = '{"values": [[1, null, 3]]}' + " " * 2_000_000
    answer = proxy.post(
        "/fill/v1/preview", content=body, headers={"Content-Type": "application/json"}
    )
    assert answer.status_code == 200


def test_the_proxy_waits_longer_than_the_service_does():
    defaults = Settings()
    assert defaults.max_wait_seconds < NGINX_READ_TIMEOUT
    patience = int(re.search(r"proxy_read_timeout (\d+)s", documented("nginx"))[1])
    assert patience > max(defaults.api_child_seconds, defaults.max_wait_seconds)


def test_the_guard_sees_the_name_that_the_client_used(proxy):
    assert problem(proxy.get("/fill/v1/jobs", headers=REBOUND), 403)["field"] == "Host"
    own_page = {"Host": "fill.example.org:8443", "Origin": "https://fill.example.org:8443"}
    assert proxy.post("/fill/v1/preview", json=TINY, headers=own_page).status_code == 200


@pytest.mark.parametrize("claim", [{}, {"X-Forwarded-Host": "localhost"}])
def test_a_proxy_that_hides_the_name_does_not_get_past_the_guard(bare_proxy, claim):
    answer = bare_proxy.get("/fill/v1/jobs", headers=REBOUND | claim)
    assert "proxy_set_header Host" in problem(answer, 403)["detail"]
