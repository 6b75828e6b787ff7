"""What the text of one cell says."""

import re
import unicodedata
from collections.abc import Collection

# As R, pandas, NumPy, spreadsheets and databases write a missing value, in lower case.
_MISSING = frozenset(("", "na", "n/a", "#n/a", "nan", "<na>", "nat", "null", "none"))
# The only ones that cannot be meant as a label: NA may be North America.
_MISSING_LABELS = frozenset(("nan", "<NA>", "NaT"))
_NUMERAL = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?(/\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}([ '\N{RIGHT SINGLE QUOTATION MARK}]\d{3})+(\.\d+)?")
# The rules and fences of Markdown, and the dash that a row of units has for a pure number.
_RULE = re.compile(r"[-:=]+|```\w*")
# In brackets, and with a letter or a dash that no mere number has.
_UNIT = re.compile(r"[(\[](-|.*[A-DF-Za-df-z].*)[)\]]")
_SUMMARY = re.compile(
    r"(?i:(grand |sub[ -]?)?(totals?|sums?|average|avg\.?|mean)|summe|gesamt|mittelwert|somme|moyenne|suma|promedio)"
    r" ?:?"
    # Excel's subtotals, which follow the name of their group.
    r"|.+ (Total|Average)"
)


def trimmed(cell: str) -> str:
    """Without invisible characters, spare spaces, or the wrapping that keeps a cell text in a spreadsheet."""
    if not cell.isascii():
        cell = "".join(c for c in unicodedata.normalize("NFC", cell) if unicodedata.category(c) != "Cf")
    text = " ".join(cell.split())
    wrapped = text.startswith('="') and text[2:].endswith('"')
    return text[2:-1] if wrapped else text.removeprefix("'")


def heading_name(heading: str) -> str:
    """Population-size, --Population-size and "Population size" are all Population_size."""
    return re.sub(r"[\s-]+", "_", trimmed(heading).lstrip("-#").strip())


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def label_text(cell: str) -> str:
    return "" if cell in _MISSING_LABELS else cell


def is_numeral(cell: str) -> bool:
    return _NUMERAL.fullmatch(cell) is not None


def is_summary(cell: str) -> bool:
    """Whether it is what a spreadsheet calls a row that sums up the others."""
    return _SUMMARY.fullmatch(cell) is not None


def is_decoration(cells: Collection[str]) -> bool:
    """Whether a row is empty, a rule, or units in brackets. One cell in brackets may be a formula, but not all."""
    if any(map(is_numeral, cells)):
        return False
    filled = [cell for cell in cells if not is_missing(cell)]
    return all(_RULE.fullmatch(x) or (len(filled) > 1 and _UNIT.fullmatch(x)) for x in filled)


def ungrouped(cell: str) -> str:
    """Spaces and apostrophes between thousands can mean nothing else, unlike commas and points."""
    return re.sub(r"[^-+.\d]", "", cell) if _GROUPED.fullmatch(cell) else cell


def with_decimal_points(cell: str) -> str:
    return re.sub(r"(?<=\d),(?=\d)", ".", cell)
