"""Parameter sets from a table, as a spreadsheet or R saves it."""

import csv
import pickle
import re
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from tempfile import SpooledTemporaryFile
from typing import IO, Generic, TypeVar

from derive.errors import InputError
from solve.inputs.decoding import CHUNK_BYTES, lines_of, opened_text
from solve.inputs.paths import FilePath
from solve.sweeps.cells import heading_name, is_decoration, is_summary, with_decimal_points
from solve.sweeps.columns import LIST_COLUMNS, NAMING_LABELS, TEXT_COLUMNS
from solve.sweeps.layout import SPACES, Layout, Row, find_layout, split_rows
from solve.sweeps.rows import ParameterSet, Source

_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# In these functions a comma between digits separates arguments.
_SEVERAL_ARGUMENTS = re.compile("min|max|piecewise", re.IGNORECASE)
# Put after the last line. If it does not come back as a row, an open quote has swallowed it.
_END = "\N{SYMBOL FOR END OF TEXT}"
# Enough rows to make a read cheap, and too few to show in memory.
_ROWS_IN_BATCH = 100
Item = TypeVar("Item")


class _Stored(Generic[Item]):
    """Rows in a temporary file, which stay as they are if the input is edited while the sweep runs."""

    def __init__(self, rows: Iterator[Item]) -> None:
        self._file = SpooledTemporaryFile(CHUNK_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._starts: list[int] = []
        while batch := list(islice(rows, _ROWS_IN_BATCH)):
            self._starts.append(self._file.tell())
            pickle.dump(batch, self._file)
        self._file.flush()

    def __bool__(self) -> bool:
        return bool(self._starts)

    def __iter__(self) -> Iterator[Item]:
        for start in self._starts:
            self._file.seek(start)
            yield from pickle.load(self._file)


def read_spreadsheet(path: FilePath, names_parameter: Callable[[str], bool]) -> Source:
    try:
        with opened_text(path) as text:
            layout = find_layout(text, names_parameter)
            if layout is None:
                raise InputError(
                    f"{path} has no header that names a parameter; start it with one such as mu1,mu2,s,r,nu"
                )
            rows = _Stored(_body(text, layout, path))
        reader = _RowReader(layout, rows)
        sets = _Stored(map(reader.parameter_set, rows))
    except OSError as error:
        raise InputError(
            f"cannot make a temporary copy of {path}: {error.strerror}; free some space, or set TMPDIR"
        ) from None
    if not sets:
        raise InputError(f"{path} has a header but no rows; add a parameter set")
    headings = list(filter(None, reader.headings))
    if repeated := [heading for heading in headings if headings.count(heading) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]}; keep one")
    return Source(headings, lambda: iter(sets), is_file=True)


def _body(text: IO[str], layout: Layout, path: FilePath) -> Iterator[Row]:
    """The rows under the header, less comments and repeats of the header."""
    names = [heading_name(heading).lower() for heading in layout.headings]
    rows = islice(split_rows(chain(lines_of(text), [_END]), layout.delimiter), layout.position + 1, None)
    count = 0
    try:
        for row in rows:
            if row == [_END]:
                return
            if row[-1].endswith(_END):
                break
            is_comment = row[0].startswith("#") and (layout.delimiter == SPACES or not any(row[1:]))
            is_header = len(row) == len(names) and all(heading_name(x).lower() == name for x, name in zip(row, names))
            if not is_comment and not is_header:
                count += 1
                yield row
    except csv.Error:
        pass
    raise InputError(f"{path}: row {count + 1} has a quote that never closes, or a cell too long to read; correct it")


class _RowReader:
    """Reads numbers with the decimal mark that the whole table is seen to use."""

    def __init__(self, layout: Layout, rows: Iterable[Row]) -> None:
        self.headings = list(map(heading_name, layout.headings))
        self._spaced = layout.delimiter == SPACES
        names = [heading.lower() for heading in self.headings]
        self._numeric = [i for i, name in enumerate(names) if name not in (*TEXT_COLUMNS, *LIST_COLUMNS)]
        self._naming = [i for i, name in enumerate(names) if name in NAMING_LABELS]
        self._marks = self._decimal_marks(rows) or {"," if layout.delimiter == ";" else "."}

    def _decimal_marks(self, rows: Iterable[Row]) -> set[str]:
        decimals = (_DECIMAL.fullmatch(row[i]) for row in rows for i in self._numeric if i < len(row))
        return {match[1] for match in decimals if match and not _LIKE_THOUSANDS.fullmatch(match[0])}

    def parameter_set(self, row: Row) -> ParameterSet:
        width, fault = len(self.headings), ""
        if any(row[width:]):
            fault = "the row has more cells than the header; quote any cell that holds the separator"
        elif self._spaced and len(row) < width:
            fault = "the row has fewer cells than the header; between spaces, write NA for an empty cell"
        row = row + [""] * (width - len(row))
        for i in self._numeric:
            if _LIKE_THOUSANDS.fullmatch(row[i]) and self._marks != set(row[i]) & set(".,"):
                fault = (
                    f"{self.headings[i].lower()} is {row[i]}, which may hold a thousands separator; "
                    "write it without one, in the file's decimal style"
                )
            elif "," in row[i] and not _SEVERAL_ARGUMENTS.search(row[i]):
                row[i] = with_decimal_points(row[i])
        titles = [next(filter(None, row)), *(row[i] for i in self._naming)]
        summary = next(filter(is_summary, titles), "")
        cells = {heading: cell for heading, cell in zip(self.headings, row) if heading}
        return ParameterSet(cells, fault, bool(summary) or is_decoration(cells.values()), summary)
