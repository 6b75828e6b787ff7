"""Finds a table's separator and its header, from its first rows alone."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import IO, NamedTuple

from solve.inputs.decoding import lines_of
from solve.sweeps.cells import heading_name, is_numeral, trimmed

SPACES = " "
# The first wins a tie, as for a table of one column.
_DELIMITERS = ";\t,|"
# More rows than any title takes.
_HEADER_WITHIN = 30

Row = list[str]


class Layout(NamedTuple):
    """The header is row number `position`, from 0, of those that are not blank."""

    delimiter: str
    position: int
    headings: Row


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Those that are not blank."""
    if delimiter == SPACES:
        lines = map(_spaced_as_csv, lines)
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
        if any(cells := list(map(trimmed, row))):
            yield cells


def _spaced_as_csv(line: str) -> str:
    """NumPy writes "# " before its header, and R a backslash before a quote within quotes."""
    return re.sub("^# ", "#", " ".join(line.split())).replace('\\"', '""') + "\n"


def _first_rows(text: IO[str], delimiter: str) -> list[Row]:
    rows = []
    # Under the wrong delimiter a quote may open and never close. That only ends this guess.
    with suppress(csv.Error):
        for row in islice(split_rows(lines_of(text), delimiter), _HEADER_WITHIN):
            rows.append(row)
    return rows


def _heads_spaced_table(header: Row, below: list[Row]) -> bool:
    """A title or a comment has spaces too, but no numbers lined up under its words."""
    if not below or any(is_numeral(cell) or set(cell) & set(_DELIMITERS) for cell in header):
        return False
    return any(len(row) - len(header) in (0, 1) and any(map(is_numeral, row)) for row in below)


def _row_names(header: Row, below: list[Row]) -> list[str]:
    """R's write.table starts each row with its name or number, and gives that column no heading."""
    if not all(len(row) == len(header) + 1 and row[-1] for row in below):
        return []
    names = [row[0] for row in below]
    are_names = all(name.isdigit() and name != "0" for name in names) or all(name[:1].isalpha() for name in names)
    return names if are_names and len(set(names)) == len(names) else []


def find_layout(text: IO[str], names_parameter: Callable[[str], bool]) -> Layout | None:
    """The header is the early row that names most parameters."""
    starts_with_quote = next(lines_of(text), "").startswith('"')
    best, best_score = None, (0, False)
    for delimiter in _DELIMITERS + SPACES:
        rows = _first_rows(text, delimiter)
        for position, header in enumerate(rows):
            below = [row for row in rows[position + 1 :] if not row[0].startswith("#")]
            if delimiter == SPACES and not _heads_spaced_table(header, below):
                continue
            # Between commas, one cell too many is more often a decimal comma.
            row_names = _row_names(header, below) if delimiter != "," or starts_with_quote else []
            named = sum(names_parameter(heading_name(cell)) for cell in header)
            score = named, starts_with_quote and bool(row_names)
            if named and score > best_score:
                best, best_score = Layout(delimiter, position, _with_row_names(header, row_names)), score
    return best


def _with_row_names(header: Row, row_names: list[str]) -> Row:
    """Names become the column `name`, if there is none. Mere numbers get no heading, and so are dropped."""
    if not row_names:
        return header
    keep = not row_names[0].isdigit() and "name" not in map(str.lower, header)
    return ["name" if keep else "", *header]
