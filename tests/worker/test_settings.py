import json
import logging
import re

import pytest

from benchmarks.processes import ROOT
from worker import ANONYMOUS, Settings, StartError, log_context, read_settings


@pytest.fixture
def restored_logging():
    handlers, level = logging.root.handlers[:], logging.root.level
    yield
    logging.captureWarnings(False)
    logging.basicConfig(handlers=handlers, level=level, force=True)


def test_settings_are_read_from_the_environment():
    given = {"MAX_RANK": "7", "API_KEYS": "one, two", "LOG_LEVEL": "DEBUG", "REDIS_URL": ""}
    settings = Settings.from_environment({f"STATIONFILL_{n}": text for n, text in given.items()})
    assert settings == Settings(max_rank=7, api_keys=("one", "two"), log_level="debug")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("MAX_CELLS", "-12"),
        ("JOB_SECONDS", "nan"),
        ("API_KEYS", " ,, "),  # must not turn into "no keys"
        ("DATABASE_URL", "mysql://root:secret@127.0.0.1/jobs"),
        ("ROOT_PATH", "//elsewhere.example"),
        ("ROOT_PATH", "/a/../b"),
        ("REDIS_URL", "127.0.0.1:1"),
    ],
)
def test_a_bad_value_is_named_and_not_shown(name, text):
    with pytest.raises(StartError, match=f"^STATIONFILL_{name}: ") as raised:
        Settings.from_environment({f"STATIONFILL_{name}": text})
    assert text not in str(raised.value)


def test_an_owner_is_a_digest_of_a_known_key():
    settings = Settings(api_keys=("first-key", "second-key"))
    first, second = map(settings.owner_of, settings.api_keys)
    assert first != second
    assert re.fullmatch("[0-9a-f]{64}", first)
    assert [settings.owner_of(key) for key in (None, "", "first", "é\ud800", first)] == [None] * 5
    assert Settings().owner_of(None) == ANONYMOUS
    assert "first-key" not in repr(settings)


def test_every_setting_is_documented_with_its_default():
    page = (ROOT / "docs" / "configuration.md").read_text()
    rows = dict(re.findall(r"^\| `(STATIONFILL_\w+)` \| (?:`(.*?)`|none)", page, re.MULTILINE))
    assert set(rows) == set(map(Settings.variable, Settings.model_fields))
    assert Settings.from_environment(rows) == Settings()


def test_log_lines_are_json_with_the_ids_around_them(monkeypatch, capsys, restored_logging):
    monkeypatch.setenv("STATIONFILL_API_KEY", "secret")
    read_settings()
    with log_context(request_id="r1"):
        logging.getLogger("test").info("two\nlines", extra={"job_id": "j1"})
    logging.getLogger("test").info("outside")
    warning, inside, outside = map(json.loads, capsys.readouterr().err.splitlines())
    assert warning["message"] == "STATIONFILL_API_KEY is not a setting, and is ignored"
    assert (inside["message"], inside["request_id"], inside["job_id"]) == ("two\nlines", "r1", "j1")
    assert "request_id" not in outside


def test_a_field_cannot_forge_a_line_of_the_text_log(monkeypatch, capsys, restored_logging):
    monkeypatch.setenv("STATIONFILL_LOG_FORMAT", "text")
    read_settings()
    logging.getLogger("test").info("request", extra={"path": "/\nforged"})
    (line,) = capsys.readouterr().err.splitlines()
    assert line.endswith('request path="/\\nforged"')
