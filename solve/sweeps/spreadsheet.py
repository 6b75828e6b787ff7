"""Parameter sets from a CSV file, as a spreadsheet saves it."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from derive.errors import InputError
from solve.inputs.storage import FilePath, read_text

_DELIMITERS = ";\t,|"
_HEADER_WITHIN = 30
_COMMA_DECIMAL = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d+)?")
_POINT_DECIMAL = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# Commas separate the entries of these.
_LISTS = ("fitness", "balancing", "selection")


class ParameterSet(NamedTuple):
    """Cells by column name. `fault` says why the row cannot be read, if it cannot."""

    cells: dict[str, str]
    fault: str = ""


def column_name(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", _trimmed(heading).lstrip("-#").strip().lower())


def _trimmed(cell: str) -> str:
    text = "".join(c for c in unicodedata.normalize("NFC", cell) if unicodedata.category(c) != "Cf")
    text = " ".join(text.split())
    wrapped = re.fullmatch(r'="(.*)"', text)
    return wrapped[1] if wrapped else text.removeprefix("'")


def _rows(text: str, delimiter: str, path: FilePath) -> list[list[str]]:
    try:
        rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        return [cells for row in rows if any(cells := list(map(_trimmed, row)))]
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV file: {error}; save it again as CSV") from None


def read_spreadsheet(path: FilePath, known: Collection[str], texts: Collection[str]) -> list[ParameterSet]:
    """The header is the early row that names most `known` columns. Columns in `texts` never hold numbers."""
    text = read_text(path)
    tables = {delimiter: _rows(text, delimiter, path) for delimiter in _DELIMITERS}
    scores = {
        (delimiter, position): sum(column_name(cell) in known for cell in row)
        for delimiter, rows in tables.items()
        for position, row in enumerate(rows[:_HEADER_WITHIN])
    }
    if not any(scores.values()):
        raise InputError(f"{path} has no header that names a parameter; start it with one such as mu1,mu2,s,r,nu")
    delimiter, position = max(scores, key=lambda key: scores[key])
    headings, *rows = tables[delimiter][position:]
    names = list(map(column_name, headings))
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path} has two columns named {repeated[0]}; the sample size is n, and N is population_size")
    if "N" in headings and not all(heading[:1] == heading[:1].upper() for heading in headings):
        raise InputError(f"{path} has a column N; name it population_size, or n for the sample size")
    rows = [
        row
        for row in rows
        if list(map(column_name, row)) != names and not (row[0].startswith("#") and not any(row[1:]))
    ]
    if not rows:
        raise InputError(f"{path} has a header but no rows; add a parameter set")

    numeric = [i for i, name in enumerate(names) if name not in (*texts, *_LISTS)]
    plain = [row[i] for row in rows for i in numeric if i < len(row) and not _LIKE_THOUSANDS.fullmatch(row[i])]
    marks = {mark for mark, form in ((",", _COMMA_DECIMAL), (".", _POINT_DECIMAL)) if any(map(form.fullmatch, plain))}
    return [_parameter_set(names, row, numeric, marks or {"," if delimiter == ";" else "."}) for row in rows]


def _parameter_set(names: list[str], row: list[str], numeric: list[int], marks: set[str]) -> ParameterSet:
    """`marks` are the decimal marks that the file is seen to use."""
    row, fault = row + [""] * (len(names) - len(row)), ""
    if any(row[len(names) :]):
        fault = "the row has more cells than the header; quote any cell that holds the separator"
    for i in numeric:
        if _LIKE_THOUSANDS.fullmatch(row[i]) and marks != {row[i][-4]}:
            fault = (
                f"{names[i]} is {row[i]}, which may hold a thousands separator; "
                "write it without one, in the file's decimal style"
            )
        elif not re.search("min|max|piecewise", row[i].lower()):
            row[i] = re.sub(r"(?<=\d),(?=\d)", ".", row[i])
    return ParameterSet({name: cell for name, cell in zip(names, row) if name}, fault)
