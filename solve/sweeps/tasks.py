"""What a worker does with one parameter set."""

import os
import socket
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

from derive.errors import CoalbgError
from derive.notices import Notice, collected_notices, warn
from solve.control.sizes import DEFAULT_DIGITS
from solve.inputs.kinds import Options, Plain
from solve.models.model import Model
from solve.quantities import expectation
from solve.reports.report import Report
from solve.results.request import check_size_first
from solve.results.result import values_of
from solve.results.statistics import named_statistic
from solve.results.tabulate import tabulated
from solve.results.values import Values
from solve.sweeps.columns import REQUEST_KEYS, RESULT_COLUMNS

Process = tuple[str, int]
_recording = threading.Lock()


class Task(NamedTuple):
    quantity: str
    options: Options
    at: Plain
    fault: str


class Outcome(NamedTuple):
    """The cells under `RESULT_COLUMNS`, for each line of the table, and the warnings that were given."""

    results: list[tuple[str, ...]]
    notices: tuple[Notice, ...] = ()


def this_process() -> Process:
    return socket.gethostname(), os.getpid()


def failure(task: Task, cause: str) -> Outcome:
    return Outcome([(task.quantity, *[""] * (len(RESULT_COLUMNS) - 2), cause)])


def outcome_of(task: Task, caller: Process) -> Outcome:
    """Never raises for a bad parameter set: the cause goes in the last column."""
    # In the caller's own process, the warnings of other libraries reach it unaided.
    with collected_notices() as notices, nullcontext() if caller == this_process() else _other_warnings(notices):
        results = _attempt(task).results
    return Outcome(results, tuple(notices))


@contextmanager
def _other_warnings(notices: list[Notice]) -> Iterator[None]:
    """Python records warnings for a whole process at once, so a worker's threads take turns."""
    with _recording, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    notices.extend(Notice(str(warning.message), warning.category) for warning in caught)


def _attempt(task: Task) -> Outcome:
    if task.fault:
        return failure(task, task.fault)
    options = dict(task.options)
    asked = {key: options.pop(key) for key in REQUEST_KEYS if key in options}
    # A table always names its digits, so the default cannot be told from a choice.
    if str(asked.get("digits")) == str(DEFAULT_DIGITS):
        del asked["digits"]
    names = options.pop("statistic", ["mean"])
    try:
        check_size_first(options, asked)
        first = values_of(expectation(task.quantity, Model(**options), **asked))
        wanted = [Values(first.request, named_statistic(first.request, name), first.solvers) for name in names]
        reports = [tabulated(values, task.at or []) for values in wanted]
    except CoalbgError as error:
        return failure(task, str(error))
    except MemoryError:
        return failure(task, "out of memory; lower n or the digits, or use fewer workers")
    except Exception as error:
        # One row must not cost the hours that the others took.
        return failure(task, f"coalbg failed on this row, which is a fault to report: {error!r}")
    if "digits_at_points" in reports[0].data:
        warn(reports[0].notes[-1])
    return Outcome([line for report in reports for line in _lines(report)])


def _lines(report: Report) -> Iterator[tuple[str, ...]]:
    """Any other statistic than the mean stands in the place of its quantity."""
    for quantity, statistic, *rest in report.tidy.rows:
        yield quantity if statistic == "mean" else statistic, *rest, report.data["units"], ""
