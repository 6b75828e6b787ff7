"""Runs a sweep."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import nullcontext
from itertools import islice
from typing import Any

from derive.errors import CoalbgError, InputError
from derive.names import check_keys
from derive.quantity import QUANTITIES, Quantity, find_quantity
from solve.inputs.numbers import read_whole
from solve.inputs.storage import FilePath
from solve.models.kernels import described
from solve.models.model import Model
from solve.models.options import OPTIONS, merged_options, own_quantities, plain_value
from solve.reports.progress import progress_bar
from solve.reports.report import Table, data_frame
from solve.reports.spreadsheets import csv_text, inert
from solve.sweeps.executors import dask_cluster, local_processes
from solve.sweeps.journal import Journal, Lines
from solve.sweeps.tasks import REQUEST_KEYS, RESULT_COLUMNS, Task, parameter_sets, result_lines, tasks_for

_MOST_IN_FLIGHT = 2000


class SweepTable(Sequence[dict[str, str]]):
    """The lines of the table, as dicts of text. Numbers keep every digit asked for."""

    def __init__(self, header: Sequence[str], lines: Lines) -> None:
        self._header, self._lines = list(header), lines

    def __len__(self) -> int:
        return len(self._lines)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return SweepTable(self._header, self._lines[index])
        return dict(zip(self._header, self._lines[index]))

    def to_pandas(self) -> Any:
        """`value` and `error_estimate` as doubles; parameters stay text."""
        return data_frame(self._header, self._lines, ("value", "error_estimate")).astype({"row": int})

    def __str__(self) -> str:
        return csv_text([self._header, *self._lines])

    def __repr__(self) -> str:
        return (
            f"<sweep of {len({line[1] for line in self._lines})} parameter sets, "
            f"{sum(bool(line[-1]) for line in self._lines)} failed>"
        )

    def _repr_html_(self) -> str:
        return Table(repr(self)[1:-1], self._header[1:], [line[1:] for line in self._lines[:20]]).html()


def _finished(executor: Executor, tasks: dict[int, Task]) -> Iterator[tuple[int, list[tuple[str, ...]]]]:
    waiting = iter(tasks.items())
    running: dict[Future[Any], int] = {}
    try:
        while True:
            for row, task in islice(waiting, _MOST_IN_FLIGHT - len(running)):
                running[executor.submit(result_lines, task)] = row
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenExecutor:
        raise CoalbgError(
            "a worker died, perhaps for lack of memory; run again to resume, with fewer workers"
        ) from None
    finally:
        for future in running:
            future.cancel()


def sweep(
    quantity: Quantity | str,
    sets: Any,
    *,
    model: Model | None = None,
    at: Any = None,
    output: FilePath | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    **shared: Any,
) -> SweepTable:
    """A quantity's average, and its values `at` any points, for many parameter sets.

    Args:
        quantity: A `Quantity`, or the name of one.
        sets: A grid such as {"r": [0, 1], "mu": [0.1, 0.2]}, a list of dicts, a DataFrame, or a CSV file.
        model: Holds for every set that does not override it.
        at: Frequencies at which to give values too.
        output: A CSV file for the table. With one, an interrupted sweep resumes.
        overwrite: Whether to replace an output that holds something else.
        workers: The number of local processes; by default one for each core.
        executor: Runs the tasks, in place of local processes.
        scheduler: The address of a Dask cluster, in place of local processes.
        **shared: Arguments of `Model`, and n, digits, method and fixed_frequency, for every set.

    Example:
        >>> [line["value"] for line in sweep("identity", {"nu": ["0.25", "1"]}, mu="0.1", digits=6)]
        ['0.500000', '0.200000']
    """
    check_keys(shared, (*OPTIONS, *REQUEST_KEYS), "sweep", "argument")
    if sum(x is not None for x in (workers, executor, scheduler)) > 1:
        raise InputError("workers, an executor and a scheduler exclude each other; keep one")
    from_file = isinstance(sets, str | os.PathLike)
    if (
        from_file
        and output is not None
        and os.path.exists(output)
        and os.path.exists(sets)
        and os.path.samefile(sets, output)
    ):
        raise InputError("the output is the input file; choose another")
    events = shared.pop("events", None)
    shared = {key: plain_value(value) for key, value in shared.items() if value is not None}
    shared = merged_options(
        model.parameters if model else {},
        shared | {"events": described(events)},
    )
    quantity = find_quantity(quantity, own_quantities(shared.get("quantities", [])))
    if quantity.name not in QUANTITIES:
        shared["quantities"] = [quantity.description()]
    rows = parameter_sets(sets, shared)
    tasks = dict(
        enumerate(
            tasks_for(quantity.name, rows, shared, None if at is None else plain_value(at), not from_file), start=1
        )
    )

    columns = list(dict.fromkeys(name for row in rows for name in row.cells))
    header = ["run", "row", *columns, *RESULT_COLUMNS]
    run = "run-" + hashlib.sha256(json.dumps([rows, list(tasks.values())], sort_keys=True).encode()).hexdigest()[:12]
    if scheduler is not None:
        place: Any = dask_cluster(scheduler)
    else:
        place = (
            nullcontext(executor)
            if executor
            else local_processes(None if workers is None else read_whole("workers", workers, 1, 1024))
        )
    with place as pool:
        journal = None if output is None else Journal(output, header, run, overwrite)
        done = journal.done if journal else {}
        left = {row: task for row, task in tasks.items() if row not in done}
        for row, results in progress_bar(_finished(pool, left), "sweeping", total=len(tasks), initial=len(done)):
            start = [run, str(row), *(rows[row - 1].cells.get(name, "") for name in columns)]
            done[row] = [[inert(" ".join(cell.split())) for cell in (*start, *result)] for result in results]
            if journal:
                journal.append(done[row])
        if journal:
            journal.rewrite()
    return SweepTable(header, [line for row in sorted(done) for line in done[row]])
