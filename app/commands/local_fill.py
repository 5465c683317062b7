"""The work of `stationfill fill`: read, fill, write, and say what was done."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

import solver
from app import files
from app.batch import feed_of, fill_batch
from app.commands.inspection import inspection
from app.files.formats.archives import is_litter
from app.overview import Overview
from app.submission import Origin, Submission
from app.validation import validate, validate_options, validate_read
from solver import FillError, Flag, InputError, Options, Problem, Result
from solver.aggregates import Period, Periods
from solver.model import check_fit, fit_after_job

T = TypeVar("T")
# The limits protect a server from its clients. Here they only catch mistakes.
LIMITS = files.ReadLimits(max_cells=10**9, max_unpacked_bytes=2**36, max_members=10**5)


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_COMMAND = 2
    BAD_INPUT = 3
    AMBIGUOUS = 4


class CommandError(Exception):
    """The command line is at fault."""


def fill_files(arguments: Namespace) -> Exit:
    try:
        with threadpool_limits(1):  # as in the service, so that the two give the same bits
            _fill(arguments)
    except CommandError as error:
        return _fail(Exit.BAD_COMMAND, str(error))
    except files.AmbiguousInput as error:
        return _fail(Exit.AMBIGUOUS, f"{error}{_example(error)}")
    except InputError as error:
        return _fail(Exit.BAD_INPUT, str(error))
    except (FillError, OSError) as error:
        return _fail(Exit.FAILED, str(error))
    except MemoryError:
        return _fail(Exit.FAILED, "out of memory; fill a shorter period, with read.start and end")
    return Exit.DONE


def _fill(arguments: Namespace) -> None:
    given = {} if arguments.variable is None else {"variable": arguments.variable}
    read = _parse(validate_read, "read", arguments.read, given)
    options = _options(arguments)
    data = [upload for path in arguments.data for upload in _uploads(path)]
    beside = {
        part: _upload(path)
        for part in ("stations", "confidence", "edges")
        if (path := getattr(arguments, part)) is not None
    }
    saved = None if arguments.model is None else _upload(arguments.model)
    results = [path for path in (arguments.output, arguments.aggregates) if path is not None]
    for path in results:
        _format_of(path)
    _check_targets(arguments, [each.path for each in (*data, *beside.values(), saved) if each])

    model = None if saved is None else _load_model(saved.path)
    feed = None if model is None else feed_of(model)
    submission = files.read_uploads(
        data=data, **beside, read=read, options=options, limits=LIMITS, feed=feed
    )
    problem = submission.problem
    assert isinstance(problem, Problem)
    if model is None:
        solver.check(problem, options)
    if arguments.save_model is not None:
        check_fit(problem, options)
    if arguments.aggregates is not None and model is None:  # before the fill, which may take long
        Periods.of(problem.times, _period(arguments))
    if arguments.inspect:
        print(json.dumps(inspection(submission), indent=2))
        return
    _say(*_reading(submission))
    job = None
    if not results:  # no result will carry them
        _say(*_warnings(submission.origin.warnings))
    elif model is None:
        _write(arguments, problem, job := _solve(solver.fill, problem, options), submission.origin)
    else:
        batch = replace(submission, stated=frozenset(json.loads(arguments.options)))
        _write(arguments, *fill_batch(model, batch), submission.origin)
    if arguments.save_model is not None:
        fit = partial(fit_after_job, job=job.diagnostics if job else None)
        _solve(fit, problem, options).save(arguments.save_model)
        _say(f"Wrote {arguments.save_model}")


def _options(arguments: Namespace) -> Options:
    flags = {"quantity": arguments.quantity, "draws": arguments.draws}
    named = {name: value for name, value in flags.items() if value is not None}
    options, draw = _parse(validate_options, "options", arguments.options, named), arguments.draw
    if arguments.model is not None and (draw is not None or arguments.draws):
        raise CommandError("a model makes no draws; leave out --model to have them")
    if draw is None:
        return options
    if arguments.output is None:
        raise CommandError("--draw needs -o OUT, to write it to")
    if draw < 0 or 0 < options.draws <= draw:
        last = f" to {options.draws - 1}" if options.draws else ""
        raise CommandError(f"--draw counts from 0{last}, so there is no draw {draw}")
    enough = {"draws": options.draws or draw + 1}
    return _parse(validate_options, "options", arguments.options, named | enough)


def _period(arguments: Namespace) -> Period:
    period: Period = arguments.period or "month"
    return period


def _load_model(path: Path) -> solver.Model:
    try:
        return solver.Model.load(path)
    except InputError as error:
        raise InputError(f"--model {path}", error.reason) from None


def _write(arguments: Namespace, problem: Problem, result: Result, origin: Origin) -> None:
    _say(*_outcome(result, origin))
    if (output := arguments.output) is not None:
        format, draw = _format_of(output), arguments.draw
        with _replacing(output) as path:
            files.write_filled(format, path, problem, result, origin, arguments.layout, draw)
        _say(f"Wrote {output}" if draw is None else f"Wrote {output}, with draw {draw} in the gaps")
        is_used = draw is not None or format == "netcdf" or arguments.aggregates or arguments.report
        if result.draws is not None and not is_used:
            _say(*_warnings(["it holds none of the draws; use --draw K, --aggregates or a .nc"]))
    if arguments.report is not None:
        from app.pages import render_report

        with _replacing(arguments.report) as path:
            path.write_text(render_report(problem, result, origin), encoding="utf-8")
        _say(f"Wrote {arguments.report}")
    if (output := arguments.aggregates) is not None:
        period, statistic = _period(arguments), arguments.statistic
        found = solver.aggregate(problem, result, period, statistic, timezone=origin.timezone)
        with _replacing(output) as path:
            files.write_aggregates(
                _format_of(output), path, found, problem.stations, origin, arguments.layout
            )
        _say(f"Wrote {output}: the {found.statistic} of each {found.period}")
        _say(*_warnings(found.warnings))


def _parse(validator: Callable[[Any], T], flag: str, text: str, given: dict[str, Any]) -> T:
    try:
        document = json.loads(text) | given
    except (json.JSONDecodeError, TypeError):
        raise CommandError(f'--{flag} must be a JSON object, with its keys in "quotes"') from None
    try:
        return validate(validator, document, flag)
    except InputError as error:
        raise CommandError(str(error)) from None


def _upload(path: Path, name: str | None = None) -> files.Upload:
    if not path.is_file():
        raise CommandError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    return files.Upload(os.fsencode(name or path).decode(errors="replace"), path)


def _uploads(path: Path) -> list[files.Upload]:
    if not path.is_dir():
        return [_upload(path)]
    inside = sorted(each for each in path.iterdir() if not is_litter(each.name))
    own = [_upload(each) for each in inside if each.is_file()]
    # A folder beside the data may hold anything, unless it is named as a partition is.
    folders = (each for each in inside if each.is_dir() and not each.is_symlink())
    return own + [
        upload for each in folders if "=" in each.name or not own for upload in _uploads(each)
    ]


def _format_of(path: Path) -> str:
    by_suffix = {each.suffix: name for name, each in files.FORMATS.items()}
    if path.suffix.lower() not in by_suffix:
        raise CommandError(f"{path} must end in one of {', '.join(by_suffix)}")
    return by_suffix[path.suffix.lower()]


def _check_targets(arguments: Namespace, inputs: list[Path]) -> None:
    """Before the fill, which may take long."""
    named = arguments.output, arguments.aggregates, arguments.report, arguments.save_model
    targets = [path for path in named if path is not None]
    if not (targets or arguments.inspect):
        raise CommandError("give -o OUT, --aggregates FILE, --save-model FILE or --inspect")
    if arguments.report is not None and not (arguments.output or arguments.aggregates):
        raise CommandError("--report needs a fill, and only -o or --aggregates makes one")
    if arguments.aggregates is None and (arguments.period or arguments.statistic):
        raise CommandError("--period and --statistic need --aggregates FILE")
    if arguments.inspect and targets:
        raise CommandError("--save-model and --aggregates need a fit, and --inspect makes none")
    if len({path.resolve() for path in targets}) < len(targets):
        raise CommandError("the result, the aggregates, the report and the model need a file each")
    for path in targets:
        if path.exists() and any(map(path.samefile, inputs)):
            raise CommandError(f"{path} is an input, and will not be overwritten")
        if (path.exists() and not path.is_file()) or not os.access(path.parent, os.W_OK):
            raise CommandError(f"{path} cannot be written: it needs a name in a writable folder")


@contextmanager
def _replacing(path: Path) -> Iterator[Path]:
    """A file that takes the path's place only once it is whole."""
    path = path.resolve()
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _solve(work: Callable[..., T], problem: Problem, options: Options) -> T:
    style = "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"
    with tqdm(total=1, bar_format=style, disable=None, leave=False) as bar:

        def show(fraction: float, stage: str) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(min(fraction, 1) - bar.n)

        return work(problem, options, monitor=show)


def _reading(submission: Submission) -> Iterator[str]:
    overview, origin = Overview.of(submission), submission.origin
    stations, steps = overview.shape
    what = f" of {origin.variable}" if origin.variable else ""
    when = f", {overview.first_time} to {overview.last_time}" if overview.first_time else ""
    yield f"Read {stations:,} stations x {steps:,} steps{what}{when}"
    yield from (f"  assumed: {remark}" for remark in origin.quietly_assumed)
    yield from (f"  skipped: {remark}" for remark in origin.skipped)


def _outcome(result: Result, origin: Origin) -> Iterator[str]:
    cells = {flag: int(np.count_nonzero(result.flags == flag)) for flag in Flag}
    nights = sum(each.night for each in result.diagnostics.stations)
    counts = {
        "set to zero in blank nights": nights,
        "left empty": cells[Flag.GAP_TOO_LONG] + cells[Flag.NOTHING_TO_GO_ON],
        "suspect": cells[Flag.SUSPECT],
        "replaced": cells[Flag.REPLACED],
    }
    others = "".join(f"; {number:,} {what}" for what, number in counts.items() if number)
    yield f"Filled {cells[Flag.FILLED] - nights:,} of {result.flags.size:,} cells{others}"
    diagnostics, unit = origin.warn(result.diagnostics), origin.unit
    if (score := diagnostics.validation) is not None:
        yield f"Expected error: RMSE {score.rmse:.3g}, MAE {score.mae:.3g} {unit or ''}".rstrip()
    for row in diagnostics.evaluation.methods if diagnostics.evaluation else ():
        scores = f"RMSE {row.rmse:.3g}, MAE {row.mae:.3g}" if row.rmse is not None else row.note
        yield f"  {row.method}: {scores}"
    yield from _warnings(diagnostics.warnings)


def _warnings(warnings: list[str]) -> Iterator[str]:
    return (f"  warning: {warning}" for warning in warnings)


def _example(error: files.AmbiguousInput) -> str:
    if not error.choices or error.option == "duplicates":  # which values to lose is no default
        return ""
    choice = (
        error.choices[:1] if error.option in ("covariates", "time_columns") else error.choices[0]
    )
    return f"\nFor example: --read '{json.dumps({error.option: choice}, ensure_ascii=False)}'"


def _say(*lines: str, stream: Any = None) -> None:
    """Names come from files, and must not steer the terminal."""
    for line in lines:
        print("".join(letter if letter.isprintable() else "?" for letter in line), file=stream)


def _fail(code: Exit, message: str) -> Exit:
    _say(*f"stationfill: {message}".splitlines(), stream=sys.stderr)
    return code
