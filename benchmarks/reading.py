"""Time the reading of a 100 MB long CSV against pandas.read_csv, and measure memory at scale."""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from app.files import (
    FORMATS,
    Layout,
    OutputVariable,
    ReadLimits,
    ReadOptions,
    Upload,
    read_uploads,
    write_result,
    write_variables,
)
from app.submission import Origin, Submission
from solver import Options, Problem
from solver.data.arrays import Floats
from solver.data.result import Cells

CSV_SHAPE = 200, 15_500  # about 100 MB
LARGE_SHAPE = 545, 52_560
MANY_SHAPE = 100, 20_000
REPEATS = 7
# How times are spelled, and what pandas must be told to read the file.
STYLES: dict[str, tuple[str, dict[str, Any]]] = {
    "plain": ("%Y-%m-%d %H:%M:%S", {}),
    "semicolons, decimal commas, day first, mq": (
        "%d.%m.%Y %H:%M:%S",
        {"sep": ";", "decimal": ",", "na_values": ["mq"]},
    ),
}


def network(shape: tuple[int, int]) -> tuple[list[str], pd.DatetimeIndex, Floats]:
    rng = np.random.default_rng(0)
    values = rng.normal(12, 6, shape).round(2)
    values[rng.random(shape) < 0.05] = np.nan
    ids = [f"{row:06}" for row in range(shape[0])]
    return ids, pd.date_range("2022-01-01", periods=shape[1], freq="30min"), values


def read(path: Path) -> Submission:
    data = [Upload(path.name, path)]
    return read_uploads(data=data, read=ReadOptions(), options=Options(), limits=ReadLimits())


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()  # of all threads, so that parallel parsing earns nothing
    work()
    return time.process_time() - start


def compare_with_pandas(folder: Path) -> None:
    ids, times, values = network(CSV_SHAPE)
    path = folder / "long.csv"
    for name, (spelling, dialect) in STYLES.items():
        stamps, separator = times.strftime(spelling).tolist(), dialect.get("sep", ",")
        with path.open("w") as file:
            print("station", "time", "temperature", sep=separator, file=file)
            for station, series in zip(ids, values.tolist(), strict=True):
                cells = " ".join(map(str, series)).replace(".", dialect.get("decimal", "."))
                cells = cells.replace("nan", dialect.get("na_values", [""])[0])
                rows = zip(stamps, cells.split(" "), strict=True)
                file.writelines(f"{station}{separator}{at}{separator}{cell}\n" for at, cell in rows)
        np.testing.assert_array_equal(read(path).problem.values, values)
        contenders = partial(read, path), partial(pd.read_csv, path, **dialect)
        ours, theirs = np.min([[*map(seconds, contenders)] for _ in range(REPEATS)], axis=0)
        print(
            f"{path.stat().st_size / 1e6:.0f} MB, {name}: {ours:.2f} s, "
            f"pandas.read_csv {theirs:.2f} s, ratio {ours / theirs:.2f} (at most 2)"
        )


def write_parquet(path: Path, layout: str) -> None:
    ids, times, values = network(LARGE_SHAPE)
    if layout == "wide":
        table = pa.table({"time": times} | dict(zip(ids, values, strict=True)))
    else:
        table = pa.concat_tables(
            pa.table({"station": pa.repeat(station, len(times)), "time": times, "value": series})
            for station, series in zip(ids, values, strict=True)
        )
    pq.write_table(table, path)


def read_and_write(path: Path, formats: list[str]) -> None:
    def report(step: str, start: float) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(
            f"  {step}: {time.process_time() - start:.1f} s, peak so far {peak:.2f} GB", flush=True
        )

    start = time.process_time()
    submission = read(path)
    report("read", start)
    problem = submission.problem
    assert isinstance(problem, Problem)
    gaps = np.isnan(problem.values)
    problem.values[gaps] = 12.345678901234567
    lower, upper = (np.where(gaps, end, np.nan) for end in (np.pi, np.e**3))
    for name in formats:
        start = time.process_time()
        write_result(
            name,
            result := path.with_name(f"result{FORMATS[name].suffix}"),
            cells=Cells(problem.values, gaps.view(np.uint8), lower, upper),
            stations=problem.stations,
            times=problem.times,
            origin=submission.origin,
        )
        report(f"write {name}", start)
        result.unlink()


def measure_memory(folder: Path) -> None:
    spawn, path = multiprocessing.get_context("spawn"), folder / "network.parquet"
    for layout, formats in (("wide", ["csv", "parquet", "netcdf"]), ("long", ["csv", "parquet"])):
        print(f"{LARGE_SHAPE[0]} x {LARGE_SHAPE[1]:,} Parquet, {layout} (under 2 GB):", flush=True)
        with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as fresh:
            fresh.submit(write_parquet, path, layout).result()
            fresh.submit(read_and_write, path, formats).result()


def write_many(path: Path, format: str, layout: Layout, count: int) -> None:
    """Write variables whose blocks are made on demand, as the store's are read."""

    def block(rows: slice, steps: slice) -> Cells:
        shape = rows.stop - rows.start, steps.stop - steps.start
        values = np.random.default_rng(0).integers(0, 300, shape)
        unknown = np.full((2, *values.shape), np.nan)
        return Cells(values / 10, np.zeros(values.shape, np.uint8), *unknown)

    variables = {f"v{number}": OutputVariable(Origin(), block) for number in range(count)}
    write_variables(
        format, path, variables, shape=MANY_SHAPE, stations=None, times=None, layout=layout
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(f"  {format}, {layout}, {count} variables: peak {peak:.0f} MB", flush=True)


def measure_variables(folder: Path) -> None:
    print(f"Writing variables of {MANY_SHAPE[0]} x {MANY_SHAPE[1]:,}:", flush=True)
    ways = ("csv", "stations"), ("parquet", "long"), ("parquet", "wide"), ("netcdf", "wide")
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as fresh:
        for (format, layout), count in product(ways, (4, 16)):
            fresh.submit(write_many, folder / "many", format, layout, count).result()


def main() -> None:
    with TemporaryDirectory() as folder:
        measure_memory(Path(folder))  # first, since a child starts from its parent's peak
        measure_variables(Path(folder))
        compare_with_pandas(Path(folder))


if __name__ == "__main__":
    main()
