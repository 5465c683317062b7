"""A job's input as stored pieces, and back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from solver import Options, Problem, SparseProblem, Stations
from solver.data.arrays import Integers, Times
from solver.data.result import Cells, Flag
from solver.several import Plan, Variable, with_companions
from solver.windows.layout import Window
from worker.store.database import Database
from worker.store.draws import cells_to_draw
from worker.store.encoding import Array
from worker.store.graphs import pack_graph, unpack_graph
from worker.store.pieces import Part, Piece, cut_document, cut_matrix, prefixed, variable_prefix

INPUT = "input"
DRAWS_TO_COME = "draws to come"  # a piece with no data, and the shape that they will have
_COORDINATES = ("latitude", "longitude", "altitude")
_SPARSE_ARRAYS = ("rows", "columns", "values", "predict_rows", "predict_columns", "confidence")


def cut_input(
    problem: Problem | SparseProblem,
    options: Options,
    origin: Mapping[str, Any],
    windows: Sequence[Window],
) -> Iterator[Piece]:
    arrays: dict[str, Any] = {}
    matrices: dict[str, Array] = {}
    facts = {
        "shape": problem.shape,
        "sparse": isinstance(problem, SparseProblem),
        "options": options.to_dict(),
        "origin": dict(origin),
        "windows": [(window.start, window.stop) for window in windows],
        "station_ids": None if problem.stations is None else problem.stations.ids,
        "row_graph": pack_graph("row_graph", problem.row_graph, arrays),
        "column_graph": pack_graph("column_graph", problem.column_graph, arrays),
    }
    if problem.stations is not None:
        arrays |= {name: getattr(problem.stations, name) for name in _COORDINATES}
    if isinstance(problem, SparseProblem):
        arrays |= {name: getattr(problem, name) for name in _SPARSE_ARRAYS}
    else:
        arrays["times"] = problem.times
        matrices["values"] = problem.values
        if problem.confidence is not None:
            matrices["confidence"] = problem.confidence
        # Users name the covariates, and not every name is text that Postgres accepts.
        matrices |= {f"covariate.{i}": cells for i, cells in enumerate(problem.covariates.values())}
        facts["covariates"] = list(problem.covariates)
        facts["names"] = {name: getattr(problem, name) for name in ("variable", "unit", "timezone")}
        facts["matrices"] = {name: matrix.dtype.str for name, matrix in matrices.items()}
    if drawn := cells_to_draw(problem, options):
        yield Piece(DRAWS_TO_COME, 0, options.draws, 0, drawn, b"")
    yield from cut_document(facts, {name: a for name, a in arrays.items() if a is not None})
    for name, matrix in matrices.items():
        yield from cut_matrix(name, matrix)


def cut_joint_input(
    variables: Mapping[str, Variable],
    plan: Plan,
    origins: Sequence[Mapping[str, Any]],
    windows: Sequence[Sequence[Window]],
) -> Iterator[Piece]:
    """Each variable is stored as a job's only one is, so that it can be read by itself."""
    yield from cut_document({"variables": list(variables), "plan": plan.to_dict()}, {})
    for place, variable in enumerate(variables.values()):
        cut = cut_input(variable.problem, variable.options, origins[place], windows[place])
        yield from prefixed(variable_prefix(place), cut)


def read_plan(database: Database, job_id: str) -> tuple[list[str], Plan]:
    """Return the names of a job's several variables, and how they bear on each other."""
    facts, _ = Part(database, job_id, INPUT).document()
    return facts["variables"], Plan.from_dict(facts["plan"])


class StoredInput:
    """What was submitted for one variable. The matrices are read only when they are asked for."""

    def __init__(self, database: Database, job_id: str, variable: int | None = None) -> None:
        self._part = Part(database, job_id, INPUT, variable_prefix(variable))
        self._facts, self._arrays = facts, arrays = self._part.document()
        self.shape: tuple[int, int] = tuple(facts["shape"])
        self.sparse: bool = facts["sparse"]
        self.options = Options.from_dict(facts["options"])
        self.origin: dict[str, Any] = facts["origin"]
        self.windows = [Window(*span) for span in facts["windows"]]
        self.times: Times | None = arrays.get("times")
        self.stations: Stations | None = None
        if (ids := facts["station_ids"]) is not None:
            self.stations = Stations(tuple(ids), *(arrays[name] for name in _COORDINATES))

    def problem(self) -> Problem | SparseProblem:
        """The whole problem, as it was submitted."""
        if not self.sparse:
            return self.columns(0, self.shape[1])
        cells: dict[str, Any] = {name: self._arrays.get(name) for name in _SPARSE_ARRAYS}
        return SparseProblem(shape=self.shape, **cells, **self._surroundings())

    def columns(self, start: int, stop: int) -> Problem:
        """A stretch of a dense problem, as `Problem.columns` gives it."""
        rows = np.arange(self.shape[0])
        matrices = self._part.matrices(self._facts["matrices"], rows, start, stop)
        covariates = enumerate(self._facts["covariates"])
        return Problem(
            matrices["values"],
            times=None if self.times is None else self.times[start:stop],
            confidence=matrices.get("confidence"),
            covariates={name: matrices[f"covariate.{i}"] for i, name in covariates},
            **self._facts.get("names", {}),  # the first release stored none
            **self._surroundings(),
        )

    def unfilled(self, rows: Integers, start: int, stop: int) -> Cells:
        """Return a block of the readings as the cells of a result in which nothing is filled."""
        values = self._part.matrices({"values": float}, rows, start, stop)["values"]
        flags = np.where(np.isnan(values), Flag.NOTHING_TO_GO_ON, Flag.OBSERVED).astype(np.uint8)
        return Cells(values, flags, np.full_like(values, np.nan), np.full_like(values, np.nan))

    def _surroundings(self) -> dict[str, Any]:
        return {
            "stations": self.stations,
            "row_graph": unpack_graph("row_graph", self._facts, self._arrays),
            "column_graph": unpack_graph("column_graph", self._facts, self._arrays),
        }


class InputWithCompanions(StoredInput):
    """One of several variables as the solver takes it. No others are read than its companions."""

    def __init__(self, database: Database, job_id: str, variable: int) -> None:
        super().__init__(database, job_id, variable)
        names, self._plan = read_plan(database, job_id)
        self._name = names[variable]
        self._companions = {
            name: StoredInput(database, job_id, names.index(name))
            for name in self._plan.companions[self._name]
        }

    def columns(self, start: int, stop: int) -> Problem:
        variables = {self._name: Variable(super().columns(start, stop), self.options)}
        for name, companion in self._companions.items():
            variables[name] = Variable(companion.columns(start, stop), companion.options)
        return with_companions(self._name, variables, self._plan)
