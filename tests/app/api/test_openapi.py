import re
import subprocess
import sys

import pytest
from jsonschema import Draft202012Validator

from app.api.example import EXAMPLE
from tests.app.api.calls import hours, nested, network, result_of, run

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


@pytest.fixture(scope="module")
def example_job(client, document):
    content = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]
    (example,) = content["application/json"]["examples"].values()
    return run(client, json=example["value"] | {"options": {"draws": 3}})


@pytest.fixture(scope="module")
def example_model(client):
    """Its stations are the example's, so that the example is a batch for it."""
    history = {"values": nested(network(4, 120)), "times": hours(120), "model": "example"}
    return run(client, json=history | {"stations": EXAMPLE["stations"]})["model"]


def test_the_descriptions_leave_out_the_lists_of_python_parameters(document):
    schemas = document["components"]["schemas"]
    assert schemas["Options"]["description"].startswith("The options of a fill.")
    assert not [name for name, each in schemas.items() if "-----" in each.get("description", "")]


def test_a_batchs_answer_fits_the_schema(client, document, example_model):
    result = client.post(f"/v1/models/{example_model}/fill", json=EXAMPLE).json()
    schema = document["components"]["schemas"]["BatchResult"]
    Draft202012Validator(document | schema).validate(result)
    assert result.keys() == schema["properties"].keys()


def test_the_example_succeeds_and_its_result_fits_the_schema(client, document, example_job):
    result = result_of(client, example_job)
    schemas = document["components"]["schemas"]
    Draft202012Validator(document | schemas["Result"]).validate(result)
    assert result.keys() == schemas["Result"]["properties"].keys()
    assert all(None not in row for row in result["values"])


def test_swagger_ui_needs_no_other_host(client):
    page = client.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2 and "//" not in page
    assert all(client.get(asset).status_code == 200 for asset in assets)


@pytest.mark.parametrize("name", ["JobRequest", "Options", "ReadOptions", "Station"])
def test_every_field_of_a_request_is_described(document, name):
    fields = document["components"]["schemas"][name]["properties"]
    assert [field for field, schema in fields.items() if "description" not in schema] == []


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(
    open_service, example_job, example_model, tmp_path
):
    # A known id or name takes the generated requests past the 404, to the code behind it.
    (tmp_path / "schemathesis.toml").write_text(
        "[[operations]]\n"
        'include-method = "GET"\n'
        f'parameters = {{ "path.id" = "{example_job["id"]}" }}\n'
        "[[operations]]\n"
        'include-name = ["GET /v1/models/{name}", "POST /v1/models/{name}/fill"]\n'
        f'parameters = {{ "path.name" = "{example_model}" }}\n'
    )
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{open_service.url}/openapi.json"),
        *("--checks", ",".join(CHECKS), "--phases", "examples,fuzzing", "--mode", "all"),
        *("--max-examples", "15", "--seed", "0", "--generation-database", "none"),
        *("--suppress-health-check", "all", "--request-timeout", "90"),
    ]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert int(re.search(r"(\d+) generated", finished.stdout)[1]) > 50
    assert open_service.events("request", path=f"/v1/models/{example_model}/fill", status=422)
