"""The container files and the unit, as far as they can be checked with nothing to run them."""

import json
import re
import subprocess
import sys
import tomllib
from importlib import import_module

import pytest
import yaml

from app import cli
from benchmarks.processes import ROOT, Service
from tests.servers import documented, installed
from worker import Settings

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
IMAGE_COMMAND = json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
COPIED = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)).split()
UNIT = documented("ini")
UNIT_COMMAND = re.search(r"^ExecStart=(.*)", UNIT, re.MULTILINE)[1].split()


def test_systemd_finds_no_fault_in_the_documented_unit(tmp_path):
    (unit := tmp_path / "stationfill.service").write_text(
        UNIT.replace(UNIT_COMMAND[0], sys.executable)
    )
    check = [installed("systemd-analyze"), "verify", unit]
    verdict = subprocess.run(check, capture_output=True, text=True, check=True)
    assert "stationfill" not in verdict.stderr  # an unknown key or value is only a warning


def test_the_compose_file_follows_the_schema():
    check = ["check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE]
    subprocess.run([sys.executable, "-m", *check], check=True)


def test_only_the_api_is_published_and_only_on_loopback():
    published = {name: each["ports"] for name, each in SERVICES.items() if "ports" in each}
    assert published == {"api": ["127.0.0.1:8000:8000"]}


def interpolated(name, dotenv):
    """A container's `environment`. Compose takes its ${A:-b} from the shell."""
    return {
        variable: subprocess.check_output(
            ["/bin/sh", "-c", f'printf %s "{text}"'], env=dotenv, text=True
        )
        for variable, text in SERVICES[name]["environment"].items()
    }


@pytest.mark.parametrize("name", ["api", "worker"])
def test_what_a_user_sets_is_not_overridden(name):
    dotenv = {variable: f"their {variable}" for variable in SERVICES[name]["environment"]}
    assert interpolated(name, dotenv) == dotenv
    assert (
        ":theirs@"
        in interpolated(name, {"POSTGRES_PASSWORD": "theirs"})["STATIONFILL_DATABASE_URL"]
    )


@pytest.mark.parametrize("name", ["api", "worker"])
def test_the_containers_settings_are_real_ones(name):
    variables = interpolated(name, {})
    assert set(variables) <= set(map(Settings.variable, Settings.model_fields))
    assert Settings.from_environment(variables).redis_url


@pytest.mark.parametrize(
    "command",
    [SERVICES["api"]["command"], SERVICES["worker"]["command"], IMAGE_COMMAND, UNIT_COMMAND],
)
def test_the_containers_commands_parse(command, monkeypatch):
    monkeypatch.setattr(import_module(f"app.commands.{command[1]}"), "run", lambda arguments: 42)
    assert cli.main(command[1:]) == 42


def test_the_image_is_made_of_files_that_exist_and_does_not_run_as_root():
    assert [name for name in COPIED if not (ROOT / name).exists()] == []
    assert int(re.findall(r"^USER (.*)", DOCKERFILE, re.MULTILINE)[-1]) > 0


def test_the_builder_is_sent_every_package_and_nothing_that_is_not_copied():
    rules = re.findall(r"^[^#\n].*", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == set(COPIED)
    build = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    assert set(build["targets"]["wheel"]["packages"]) <= set(COPIED)


def test_the_images_health_check_follows_the_api_and_is_off_for_workers():
    _, *check = json.loads(re.search(r"^HEALTHCHECK .*\n +CMD (.*)", DOCKERFILE, re.MULTILINE)[1])
    with Service(workers=0, api_keys="a-key") as api:
        command = [sys.executable, *(word.replace("8000", str(api.port)) for word in check)]
        assert subprocess.run(command).returncode == 0
        api.kill()
        assert subprocess.run(command, capture_output=True).returncode == 1
    assert SERVICES["worker"]["healthcheck"] == {"disable": True}
