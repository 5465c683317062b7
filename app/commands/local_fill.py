"""The work of `stationfill fill`: read, fill, write, and say what was done."""

import json
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

import solver
from app import files
from app.batch import feed_of, fill_batch, fill_joint_batch
from app.commands import messages
from app.commands.inspection import inspection
from app.commands.messages import say
from app.commands.outcome import Outcome
from app.commands.outputs import period_of, write_outputs
from app.commands.paths import (
    LIMITS,
    CommandError,
    check_layout,
    check_writable,
    format_and_layout,
    upload_of,
    uploads_in,
)
from app.files.errors import ALL, quote
from app.remembering import check_zone, read_files
from app.submission import JointSubmission
from app.validation import validate, validate_options, validate_read
from solver import FillError, InputError, JointModel, Options
from solver.aggregates import Periods
from solver.data.progress import Monitor
from solver.joint_model import AnyModel, fit_variables, load_model, models_of, unfit_variables
from solver.model import REMEMBERED, check_fit, fit_after_job

T = TypeVar("T")


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_COMMAND = 2
    BAD_INPUT = 3
    AMBIGUOUS = 4


def fill_files(arguments: Namespace) -> Exit:
    try:
        with threadpool_limits(1):  # as in the service, so that the two give the same bits
            _run(arguments)
    except CommandError as error:
        return _fail(Exit.BAD_COMMAND, str(error))
    except files.AmbiguousInput as error:
        return _fail(Exit.AMBIGUOUS, f"{error}{messages.example(error)}")
    except InputError as error:
        return _fail(Exit.BAD_INPUT, str(error))
    except (FillError, OSError) as error:
        return _fail(Exit.FAILED, str(error))
    except MemoryError:
        reason = "the memory ran out; fill a shorter period, by setting read.start and read.end"
        return _fail(Exit.FAILED, reason)
    return Exit.DONE


def _run(arguments: Namespace) -> None:
    read, options = _read_options(arguments), _options(arguments)
    data = [upload for path in arguments.data for upload in uploads_in(path)]
    beside = {
        part: upload_of(path)
        for part in ("stations", "confidence", "edges", "reference")
        if (path := getattr(arguments, part)) is not None
    }
    saved = None if arguments.model is None else upload_of(arguments.model)
    _check_targets(arguments, [each.path for each in (*data, *beside.values(), saved) if each])

    model = None if saved is None else _load_model(saved.path)
    read = _as_the_model_needs(read, model)
    given: dict[str, Any] = {"data": data, **beside, "read": read, "options": options}
    given |= {"limits": LIMITS, "feed": None if model is None else feed_of(model)}
    found = read_files(**given)
    is_joint = isinstance(found, JointSubmission)
    job = found if isinstance(found, JointSubmission) else JointSubmission({"": found})
    if model is None:
        _check(arguments, job, is_joint=is_joint)
    if arguments.inspect:
        print(json.dumps(inspection(job, is_joint=is_joint), indent=2))
        return
    say(*messages.reading(job))
    filled = None
    if arguments.output is not None or arguments.aggregates is not None:
        filled = _fill(job, is_joint=is_joint) if model is None else _fill_batch(model, job)
        say(*messages.outcomes(filled))
        write_outputs(arguments, filled)
    if arguments.save_model is not None:
        _remembering(_fit(job, filled, is_joint=is_joint), job).save(arguments.save_model)
        say(f"Wrote {arguments.save_model}")


def _read_options(arguments: Namespace) -> files.ReadOptions:
    given: dict[str, Any] = {} if arguments.variable is None else {"variable": arguments.variable}
    if arguments.variables is not None:
        # A comma that is followed by a blank is part of a name, as in "WIND, GUST".
        names = [name for each in arguments.variables for name in re.split(r",(?! )", each) if name]
        given["variables"] = ALL if names == [ALL] else names
    return _parse(validate_read, "read", arguments.read, given)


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


def _parse(validator: Callable[[Any], T], flag: str, text: str, given: dict[str, Any]) -> T:
    try:
        document = json.loads(text) | given
    except (json.JSONDecodeError, TypeError):
        raise CommandError(f'--{flag} must be a JSON object, with its keys in "quotes"') from None
    try:
        return validate(validator, document, flag)
    except InputError as error:
        raise CommandError(str(error)) from None


def _check_targets(arguments: Namespace, inputs: list[Path]) -> None:
    """Refuse what cannot be written before the fill, which may take long."""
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
    if arguments.aggregates is not None:
        format_and_layout(arguments.aggregates, None)
    if (main := arguments.output or arguments.aggregates) is not None:
        check_layout(main, arguments.layout)
    check_writable(targets, inputs)


def _load_model(path: Path) -> AnyModel:
    try:
        return load_model(path)
    except InputError as error:
        raise InputError(f"--model {path}", error.reason) from None


def _as_the_model_needs(read: files.ReadOptions, model: AnyModel | None) -> files.ReadOptions:
    """A batch for a model of several variables is read for those, unless it names some."""
    if not isinstance(model, JointModel):
        if model is not None and read.variables is not None:
            raise CommandError("the model has one variable; use --variable, and not --variables")
        return read
    names = read.variables or ([read.variable] if read.variable else list(model.models))
    return read.model_copy(update={"variable": None, "variables": names})


def _check(arguments: Namespace, job: JointSubmission, *, is_joint: bool) -> None:
    """Refuse what is malformed. One of several variables that has no values fails by itself."""
    variables = job.for_solver()
    first = next(iter(variables.values()))
    if is_joint:
        job.check()
    else:
        solver.check(first.problem, first.options)
    if arguments.save_model is not None and is_joint:
        unfit_variables(variables)
    elif arguments.save_model is not None:
        check_fit(first.problem, first.options)
    if arguments.aggregates is not None:
        Periods.of(first.problem.times, period_of(arguments))


def _fill(job: JointSubmission, *, is_joint: bool) -> Outcome:
    with _progress() as monitor:
        return Outcome.of(job, monitor, is_joint=is_joint)


def _fill_batch(model: AnyModel, job: JointSubmission) -> Outcome:
    first = models_of(model)[0]
    if first.times is not None and "timezone" in first.reading:  # Older files do not say.
        check_zone(job.first.origin.timezone, first.reading["timezone"])
    if not isinstance(model, JointModel):
        return Outcome(job, False, {"": fill_batch(model, job.first)}, {})
    results = fill_joint_batch(model, job)
    failed = {
        name: "the model has no such variable" for name in job.variables if name not in results
    }
    return Outcome(job, True, results, failed)


def _fit(job: JointSubmission, filled: Outcome | None, *, is_joint: bool) -> AnyModel:
    variables, results = job.for_solver(), filled.results if filled else {}
    jobs = {name: result.diagnostics for name, (_, result) in results.items()}
    if not is_joint:
        alone = variables[""]
        with _progress() as monitor:
            return fit_after_job(alone.problem, alone.options, jobs.get(""), monitor=monitor)
    for name, refusal in unfit_variables(variables).items():
        say(*messages.warnings([f"the model leaves out {quote(name)}: {refusal.reason}"]))
    with _progress() as monitor:
        return fit_variables(variables, jobs, monitor=monitor)


def _remembering(model: AnyModel, job: JointSubmission) -> AnyModel:
    readings = {
        name: {key: getattr(each.origin, key) for key in REMEMBERED}
        for name, each in job.variables.items()
    }
    if isinstance(model, JointModel):
        return model.with_readings(readings)
    return model.with_reading(readings[""])


@contextmanager
def _progress() -> Iterator[Monitor]:
    style = "{percentage:3.0f}%|{bar:30}| {elapsed} {desc}"
    with tqdm(total=1, bar_format=style, disable=None, leave=False) as bar:

        def show(fraction: float, stage: str) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(min(fraction, 1) - bar.n)

        yield show


def _fail(code: Exit, message: str) -> Exit:
    say(*f"stationfill: {message}".splitlines(), stream=sys.stderr)
    return code
