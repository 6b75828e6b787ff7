"""CSV that is safe to open in a spreadsheet, whichever separator that spreadsheet splits on."""

import re
from collections.abc import Iterable, Sequence

from derive.errors import InputError
from derive.syntax import read_decimal

# A spreadsheet that splits on another separator than ours ignores our quotes, so a cell may start at any of these.
_FORMULA_WITHIN = re.compile(r'(?<=[;\t\r\n])(?=[ "]*[=+\-@])')
_NEEDS_QUOTES = re.compile(r'[,;\t\r\n"]')


def _starts_like_a_formula(cell: str) -> bool:
    if cell.lstrip()[:1] not in ("=", "+", "-", "@") and cell[:1] not in ("\t", "\r"):
        return False
    try:
        return read_decimal(cell) is None
    except InputError:
        return True


def inert(cell: str) -> str:
    """With an apostrophe wherever a spreadsheet might see a formula start. Doing it twice changes nothing."""
    return _FORMULA_WITHIN.sub("'", "'" + cell if _starts_like_a_formula(cell) else cell)


def _field(cell: str) -> str:
    text = inert(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def csv_text(rows: Iterable[Sequence[str]], delimiter: str = ",") -> str:
    """The `delimiter` is a comma, a semicolon or a tab."""
    return "".join(delimiter.join(map(_field, row)) + "\n" for row in rows)
