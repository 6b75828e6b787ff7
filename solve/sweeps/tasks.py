"""From parameter sets to tasks, and from a task to its lines of the table."""

import difflib
import itertools
import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from derive.errors import CoalbgError, InputError
from derive.syntax import quoted
from solve.models.model import Model
from solve.models.options import OPTIONS, merged_options, plain_value
from solve.models.selection import FORMS
from solve.quantities import expectation
from solve.results.result import values_of
from solve.results.tabulate import tabulated
from solve.sweeps.spreadsheet import ParameterSet, column_name, read_spreadsheet

MAX_ROWS = 1_000_000
REQUEST_KEYS = ("n", "digits", "method", "fixed_frequency")
RESULT_COLUMNS = ("quantity", "state", "p", "class", "value", "error_estimate", "units", "error")
_LABELS = ("name", "label", "id", "note", "notes", "comment", "description")
_COLUMNS = (
    *(key for key in OPTIONS if key not in ("backgrounds", "mutation", "parameters", "quantities")),
    *REQUEST_KEYS,
)
_OWN_COLUMNS = ("run", "row", *RESULT_COLUMNS)


class Task(NamedTuple):
    quantity: str
    options: dict[str, Any]
    at: Any
    fault: str


def parameter_sets(sets: Any, shared: Mapping[str, Any]) -> list[ParameterSet]:
    """From a CSV file, a grid of names and lists, or a list of dicts."""
    if isinstance(sets, str | os.PathLike):
        used = set(map(str.lower, _words([shared])))
        return read_spreadsheet(sets, {*_COLUMNS, *used}, (*_LABELS, "method", "events"))
    if isinstance(sets, Mapping):
        axes = [list(x) if np.iterable(x) and not isinstance(x, str) else [x] for x in sets.values()]
        if (size := math.prod(map(len, axes))) > MAX_ROWS:
            raise InputError(f"the grid has {size:,} points, and the limit is {MAX_ROWS:,}; split it")
        sets = [dict(zip(sets, point)) for point in itertools.product(*axes)] if axes else []
    rows = sets.to_dict("records") if hasattr(sets, "to_dict") else list(sets)
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError("there are no parameter sets; give a grid, a list of dicts or a CSV file")
    return [ParameterSet({column_name(str(name)): _cell(value) for name, value in row.items()}) for row in rows]


def _cell(value: Any) -> str:
    plain = "" if value is None else plain_value(value)
    return ",".join(map(str, plain)) if isinstance(plain, list) else str(plain)


def _words(rows: Iterable[Mapping[str, Any]]) -> set[str]:
    """The names that formulas and events use."""
    texts = (str(row.get(key, "")) for row in rows for key in (*FORMS, "parameters"))
    return {word for text in texts for word in re.findall(r"\b[A-Za-z]\w*", text)}


def tasks_for(quantity: str, sets: list[ParameterSet], shared: Mapping[str, Any], at: Any, strict: bool) -> list[Task]:
    """A column is an option, a name in a formula, or a label. If `strict`, only the usual labels are allowed."""
    words = {word.lower(): word for word in _words([shared, *(x.cells for x in sets)])}
    named: dict[str, str] = {}
    for column in dict.fromkeys(name for x in sets for name in x.cells):
        if column in (*_COLUMNS, *_LABELS):
            continue
        close = difflib.get_close_matches(column, _COLUMNS, n=1, cutoff=0.7)
        if column in _OWN_COLUMNS:
            raise InputError(f"the table of results has its own column {column}; rename yours")
        if column in words or re.fullmatch(r"g\d+", column):
            named[column] = words.get(column, column)
        elif close or strict:
            raise InputError(
                f"unknown parameter {quoted(column)}; "
                + (f"did you mean {close[0]}?" if close else f"use {', '.join(_COLUMNS)}")
            )
        else:
            warnings.warn(
                f"the column {quoted(column)} names no parameter, and is only copied to the table",
                stacklevel=3,
            )

    def task(cells: dict[str, str], fault: str) -> Task:
        changes: dict[str, Any] = {name: cell for name, cell in cells.items() if cell and name in _COLUMNS}
        if values := {named[name]: cell for name, cell in cells.items() if cell and name in named}:
            changes["parameters"] = values
        return Task(quantity, merged_options(shared, changes), at, fault)

    return [task(*x) for x in sets]


def result_lines(task: Task) -> list[tuple[str, ...]]:
    """Never raises for a bad parameter set: the cause goes in the last column."""
    fault, options = task.fault, dict(task.options)
    try:
        if not fault:
            asked = {key: options.pop(key) for key in REQUEST_KEYS if key in options}
            report = tabulated(values_of(expectation(task.quantity, Model(**options), **asked)), task.at or [])
            return [(quantity, *rest, report.data["units"], "") for quantity, _, *rest in report.tidy.rows]
    except CoalbgError as error:
        fault = str(error)
    except Exception as error:
        # One row must not cost the hours that the others took.
        fault = f"coalbg failed on this row, which is a fault to report: {error!r}"
    return [(task.quantity, *[""] * (len(RESULT_COLUMNS) - 2), fault)]
