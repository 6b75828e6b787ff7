"""Parameter sets from whatever the caller has: a file, a grid, a list of dicts, or a table of pandas."""

import itertools
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from derive.errors import InputError
from solve.inputs.kinds import Options
from solve.inputs.numbers import is_array, single
from solve.inputs.paths import FilePath
from solve.models.options import plain_value
from solve.sweeps.cells import heading_name, is_missing, is_summary
from solve.sweeps.columns import NAMING_LABELS, OPTION_COLUMNS, names_parameter, shared_names
from solve.sweeps.rows import ParameterSet, Source
from solve.sweeps.spreadsheet import read_spreadsheet

if TYPE_CHECKING:
    from pandas import DataFrame, Series

Sets: TypeAlias = "FilePath | Mapping[str, object] | Iterable[Mapping[str, object]] | DataFrame | Series"
MAX_ROWS = 1_000_000
_NO_SETS = "there are no parameter sets; give a grid, a list of dicts, a DataFrame or a CSV file"


def source_of(sets: Sets, shared: Options) -> Source:
    if isinstance(sets, str | os.PathLike):
        return read_spreadsheet(sets, partial(names_parameter, used=shared_names(shared)))
    if isinstance(sets, Mapping):
        return _grid(sets)
    if hasattr(sets, "to_frame"):
        return _series(sets)
    if hasattr(sets, "to_dict"):
        return _frame(sets)
    return _listed([ParameterSet(_cells(row)) for row in sets] if np.iterable(sets) else [])


def _cell(value: object) -> str:
    text = "" if value is None else single(plain_value(value))
    return ",".join(map(str, text)) if isinstance(text, list) else str(text)


def _cells(row: object) -> dict[str, str]:
    """Of a dict or a Series."""
    if not hasattr(row, "items"):
        raise InputError(_NO_SETS)
    return {heading_name(str(heading)): _cell(value) for heading, value in row.items()}


def _listed(sets: list[ParameterSet]) -> Source:
    if not sets:
        raise InputError(_NO_SETS)
    return Source(list(dict.fromkeys(heading for given in sets for heading in given.cells)), lambda: iter(sets))


def _axis(values: object) -> list[object]:
    values = np.asarray(values) if is_array(values) else values
    if isinstance(values, Iterable) and np.iterable(values) and not isinstance(values, str):
        return list(values)
    return [values]


def _grid(grid: Mapping[str, object]) -> Source:
    headings, axes = [heading_name(str(name)) for name in grid], list(map(_axis, grid.values()))
    size = math.prod(map(len, axes))
    if not axes or not size:
        raise InputError(_NO_SETS)
    if size > MAX_ROWS:
        raise InputError(f"the grid has {size:,} points, and the limit is {MAX_ROWS:,}; split it")
    texts = [list(map(_cell, axis)) for axis in axes]

    def sets() -> Iterator[ParameterSet]:
        return (ParameterSet(dict(zip(headings, point))) for point in itertools.product(*texts))

    return Source(headings, sets)


def _series(series: "Series") -> Source:
    """One axis if it is named after a parameter or merely numbered; otherwise its index names the parameters."""
    if series.name not in OPTION_COLUMNS and all(isinstance(label, str) for label in series.index):
        return _grid(series.to_dict())
    if series.name is None:
        raise InputError('the Series has no name; give it that of its parameter, as in {"r": series}')
    return _frame(series.to_frame())


def _frame(frame: "DataFrame") -> Source:
    if indexed := [name for name in frame.index.names if name in OPTION_COLUMNS and name not in frame.columns]:
        frame = frame.reset_index(indexed)
    sets = []
    for label, row in zip(frame.index, frame.to_dict("records")):
        cells = _cells(row)
        first = next((cell for cell in cells.values() if not is_missing(cell)), "")
        titles = [str(label), first, *(cell for heading, cell in cells.items() if heading.lower() in NAMING_LABELS)]
        summary = next(filter(is_summary, titles), "")
        sets.append(ParameterSet(cells, left_out=bool(summary), summary=summary))
    return _listed(sets)
