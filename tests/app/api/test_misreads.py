"""Files that earlier releases misread are read rightly, by the API and by the command alike."""

import json

import numpy as np
import pytest

from app.cli import main


def preview(client, folder, arguments):
    first_flag = next(at for at, word in enumerate([*arguments, "--"]) if word.startswith("--"))
    flags = dict(zip(arguments[first_flag::2], arguments[first_flag + 1 :: 2], strict=True))
    paths = [folder / name for name in arguments[:first_flag]]
    paths = [each for path in paths for each in [path, *sorted(path.rglob("*"))] if each.is_file()]
    parts = [("data", path) for path in paths]
    parts += [("stations", folder / flags["--stations"])] if "--stations" in flags else []
    read = json.loads(flags.get("--read", "{}")) | {"variable": flags.get("--variable")}
    files = [(part, (str(path.relative_to(folder)), path.read_bytes())) for part, path in parts]
    return client.post("/v1/preview", files=files, data={"read": json.dumps(read)}).json()


def is_right(shown, right):
    places = [
        [each[key] for key in ("latitude", "longitude", "altitude")] for each in shown["stations"]
    ]
    stated = np.atleast_2d(right.get("coordinates", []))
    return (
        shown["shape"] == [right["stations"], right["steps"]]
        and shown["first_time"][:16].startswith(right["first_time"][:16])
        and shown["first_time"].endswith(right["first_time"][16:])
        and shown["values"][0][: len(right["first_values"])] == right["first_values"]
        and shown["missing"] == right["missing"]
        and np.array_equal(np.array(places, float)[: len(stated), : stated.shape[1]], stated)
    )


@pytest.mark.parametrize("kind", ["misreads", "exports"])
def test_each_case_has_its_right_reading(client, shared, kind, monkeypatch, capsys, subtests):
    monkeypatch.chdir(folder := shared / kind)
    for case in json.loads((folder / "cases.json").read_text()):
        with subtests.test(case["name"]):
            shown = preview(client, folder, case["arguments"])
            status, printed = main(["fill", *case["arguments"], "--inspect"]), capsys.readouterr()
            must_be_right = kind == "exports" and case["right"] is not None
            if "detail" in shown:
                assert not must_be_right, shown["detail"]
                assert case["or"]["refusal"] in shown["detail"]
                assert (status > 2, shown["detail"] in printed.err) == (True, True)
                continue
            inspected = json.loads(printed.out)
            if not (case["right"] and is_right(shown, case["right"])):
                assert not must_be_right, shown
                assert case["or"]["note"] in str(shown["reading"])
            assert inspected.items() >= shown["reading"].items()
            assert (inspected["shape"], inspected["observed"]) == (
                shown["shape"],
                shown["observed"],
            )
