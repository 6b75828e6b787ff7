"""Columns of numbers in text, whatever parts them."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from derive.errors import InputError
from derive.syntax import quoted
from solve.inputs.decoding import lines_of, opened_text
from solve.inputs.paths import FilePath

MISSING = {"", ".", "na", "nan", "n/a", "#n/a", "null", "none", "-"}
# A title or a note may stand above a table, but not a page of them.
_MOST_LINES_ABOVE = 20
# As programs write whole numbers. 1.000 and 1,000 are left out, since they may be 1 or 1000.
_WHOLE = re.compile(r"\+?(?:[0-9]+(?:[.,]00?)?|[0-9](?:\.[0-9]+)?[eE]\+?[0-9]{1,2})")
_LARGEST_WHOLE = 2**53


class Row(NamedTuple):
    path: FilePath
    line: int
    cells: list[str]

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {cause}")

    def whole(self, column: int, name: str) -> int:
        cell = self.cells[column]
        if len(cell) < 16 and cell.isascii() and cell.isdigit():
            return int(cell)
        value = float(cell.replace(",", ".")) if _WHOLE.fullmatch(cell) else math.nan
        if not (value < _LARGEST_WHOLE and value.is_integer()):
            raise self.fault(f"{name} is {quoted(cell)}; write a whole number of 0 or more, in digits alone")
        return int(value)

    def real(self, column: int, name: str) -> float:
        value = _real(self.cells[column])
        if not math.isfinite(value):
            raise self.fault(f"{name} is {quoted(self.cells[column])}; write a plain number")
        return value


def _real(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _separator(line: str) -> str | None:
    """A comma is a decimal mark if anything else parts the cells."""
    if mark := next((x for x in "\t;|" if x in line), None):
        return mark
    return "," if "," in line and (len(line.split()) < 3 or ", " in line) else None


def _cells(line: str, separator: str | None) -> list[str]:
    cells = [cell.strip().strip("\"'").strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def heading(cell: str) -> str:
    return re.sub(r"[^a-z0-9]", "", cell.lower())


def table_in(path: FilePath) -> Iterator[Row]:
    """First the header, in the form of `heading`, with no cells if there is none. Then each row, all of one width."""
    with opened_text(path, is_data=True) as text:
        lines = ((number, line) for number, line in enumerate(lines_of(text), start=1) if line.strip())
        above: list[str] = []
        for number, line in lines:
            first = Row(path, number, _cells(line, separator := _separator(line)))
            if not line.startswith("#") and sum(not math.isnan(_real(x)) for x in first.cells) > max(
                len(first.cells) / 3, 1
            ):
                break
            if first.cells:
                above.append(line)
            if sum(not x.startswith("#") for x in above) > _MOST_LINES_ABOVE:
                raise InputError(f"{path} does not begin with columns of numbers; check that it is the right file")
        else:
            raise InputError(f"{path} has no rows of numbers; check that it is the right file")
        names = (
            [heading(x) for x in _cells(above[-1], separator if separator and separator in above[-1] else None)]
            if above
            else []
        )
        # A comment is a header only if it could be one.
        if above and above[-1].startswith("#") and len(names) != len(first.cells):
            names = []
        width = max(len(names), len(first.cells))
        yield Row(path, number - 1, names)
        yield first._replace(cells=first.cells + [""] * (width - len(first.cells)))
        for number, line in lines:
            cells = [] if line.startswith("#") else _cells(line, separator)
            if cells and len(cells) != width:
                if len(cells) > width or not separator or line.count(separator) < width - 1:
                    raise Row(path, number, cells).fault(
                        f"it has {len(cells)} cells, and the table {width}; correct it"
                    )
                cells += [""] * (width - len(cells))
            if cells:
                yield Row(path, number, cells)
