"""Lists and matrices, from Python or as text: 1,2 or 1:2 for a list, and 1,2;3,4 or [[1,2],[3,4]] for a matrix."""

import re

from derive.errors import InputError
from derive.syntax import quoted
from solve.inputs.kinds import Plain


def _outside_brackets(text: str, separators: str) -> list[str]:
    """A formula's own commas, as in max(p, q), do not separate."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character in separators and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def split_list(text: str) -> list[str]:
    """At the outermost level: semicolons before commas and colons, and those before spaces."""
    text = text.strip()
    for separators in (";", ",:"):
        if len(parts := _outside_brackets(text, separators)) > 1:
            return parts
    if re.fullmatch(r"[(\[].*[)\]]", text) and len(parts := split_list(text[1:-1])) > 1:
        return parts
    return text.split() if re.fullmatch(r"[-+\d.eE/\s]*", text) and not re.search(r"[-+/]\s", text) else [text]


def listed(name: str, value: Plain, length: int, what: str) -> list[Plain]:
    items = split_list(value) if isinstance(value, str) else value
    if not isinstance(items, list) or len(items) != length:
        found = f"has {len(items)} entries" if isinstance(items, list) else f"is {quoted(value)}"
        raise InputError(f"{name} {found}; give {length}: {what}")
    return items


def square_matrix(name: str, value: Plain, m: int) -> list[list[Plain]]:
    rows = listed(name, value, m, "one row for each background")
    return [listed(f"{name} row {i + 1}", row, m, "one for each background") for i, row in enumerate(rows)]


def rows_in(value: Plain) -> int | None:
    """How many rows a matrix has, or None if the value is no matrix."""
    rows = split_list(value) if isinstance(value, str) else value
    if not isinstance(rows, list) or not rows:
        return None
    first = split_list(rows[0]) if isinstance(rows[0], str) else rows[0]
    return len(rows) if isinstance(first, list) and len(first) > 1 else None


def names_listed(name: str, value: object) -> list[str]:
    """One name or several, each once."""
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not items or not all(isinstance(x, str) and x.strip() for x in items):
        raise InputError(f"{name} is {quoted(value)}; give a name, or a list of names")
    return list(dict.fromkeys(item.strip() for item in items))
