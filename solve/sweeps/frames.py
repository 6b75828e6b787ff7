"""A sweep's table for pandas, with numbers as numbers."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from derive.errors import InputError
from solve.inputs.numbers import read_number
from solve.reports.report import data_frame
from solve.sweeps.cells import is_numeral
from solve.sweeps.columns import LIST_COLUMNS, OPTION_COLUMNS
from solve.sweeps.plan import Lines

if TYPE_CHECKING:
    from pandas import DataFrame

_ALWAYS_TEXT = ("run", "quantity", "state", "units", "error", "method", "events", "relative_to", *LIST_COLUMNS)
_ALWAYS_REAL = ("value", "error_estimate")
# These hold numbers even where every cell is empty, and may hold a formula or a point of a simplex among them.
_OF_NUMBERS = (*OPTION_COLUMNS, "p", "class")
# Counts. Any other number is a double, so that arithmetic on it never overflows.
_WHOLE = ("row", "n", "digits", "class")
# Such as 007.
_IDENTIFIER = re.compile(r"0\d+")


def sweep_frame(header: Sequence[str], lines: Lines) -> "DataFrame":
    frame = data_frame(header, lines, _ALWAYS_REAL)
    solved = [not line[-1] for line in lines]
    for i, name in enumerate(header):
        if name not in (*_ALWAYS_TEXT, *_ALWAYS_REAL):
            frame[name] = _column(name, [line[i] for line in lines], solved)
    return frame


def _column(name: str, cells: list[str], solved: list[bool]) -> Sequence[float | str]:
    """What is no number in a row that failed is NaN, so that one slip does not turn a whole column to text."""
    numbers = {cell: _number(cell, name in _OF_NUMBERS) for cell in set(cells)}
    has_text = any(numbers[cell] is None for cell, is_solved in zip(cells, solved) if is_solved)
    if name not in _OF_NUMBERS and (has_text or all(numbers[cell] is None for cell in cells if cell)):
        return cells
    if has_text:
        return [cell if (number := numbers[cell]) is None else number for cell in cells]
    reals = [math.nan if (number := numbers[cell]) is None else number for cell in cells]
    return list(map(int, reals)) if name in _WHOLE and all(x.is_integer() for x in reals) else reals


def _number(cell: str, may_be_arithmetic: bool) -> float | None:
    """In a label, 2024-01-05 is not a subtraction."""
    if not cell:
        return math.nan
    # The apostrophe is for spreadsheets, which would take -1/2 for a formula.
    text = cell.removeprefix("'")
    if not may_be_arithmetic and (not is_numeral(text) or _IDENTIFIER.fullmatch(text)):
        return None
    try:
        return float(read_number("a cell", text))
    except (InputError, OverflowError):
        return None
