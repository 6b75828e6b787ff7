"""What each column means: an option, a parameter of the formulas or the events, or a label."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Mapping
from enum import Enum, auto
from typing import NamedTuple

from derive.errors import InputError
from derive.names import foreign_advice
from derive.notices import warn
from derive.spelling import normal_name, words_in
from derive.syntax import quoted
from solve.inputs.kinds import Options
from solve.models.options import OF_THE_PAST, OPTIONS
from solve.models.selection import FORMS
from solve.sweeps.cells import is_numeral
from solve.sweeps.rows import Source

REQUEST_KEYS = ("n", "digits", "method", "fixed_frequency")
RESULT_COLUMNS = ("quantity", "state", "p", "class", "value", "error_estimate", "units", "error")
OPTION_COLUMNS = (
    *(
        key
        for key in OPTIONS
        if key not in ("backgrounds", "mutation", "parameters", "quantities", "loci", *OF_THE_PAST)
    ),
    *REQUEST_KEYS,
)
NAMING_LABELS = ("name", "label", "id")
LABELS = (*NAMING_LABELS, "note", "notes", "comment", "description")
TEXT_COLUMNS = (*LABELS, "method", "events", "relative_to")
# Commas separate the entries of these.
LIST_COLUMNS = ("fitness", "balancing", "selection")
_OWN_COLUMNS = ("run", "row", *RESULT_COLUMNS)
_NOT_PARAMETERS = {"N", "p", "q"}
# The rates of the gene-conversion variant.
_CONVERSION_RATE = re.compile(r"g\d+")
_STARTS_AS_NUMBER = re.compile(r"[\s+\-\N{MINUS SIGN}.,]*\d")
# Of difflib's similarity: "nuu" is a misspelt nu, but "run_id" and "source" are nothing of ours.
_MISSPELT_ABOVE = 0.7


class Role(Enum):
    OPTION = auto()
    PARAMETER = auto()
    LABEL = auto()


class Column(NamedTuple):
    """`name` heads it in the table of results. `parameter` is the name as the formulas or the events write it."""

    name: str
    role: Role
    parameter: str = ""


def shared_names(shared: Options) -> set[str]:
    """The names that the formulas, the events and the parameters of every set use."""
    names = {word for form in FORMS for word in words_in(str(shared.get(form, "")))}
    names.update(word for locus in shared.get("loci", ()) for word in words_in(str(locus.get("s", ""))))
    parameters, events = shared.get("parameters"), shared.get("events")
    if isinstance(parameters, Mapping):
        names.update(parameters)
    if isinstance(events, Mapping):
        in_rates = {word for event in events.get("events", ()) for word in words_in(str(event.get("rate")))}
        names.update(in_rates - _NOT_PARAMETERS)
    return names


def names_parameter(heading: str, used: Collection[str]) -> bool:
    """Whether a cell looks like the heading of a parameter, ours or another program's."""
    name = normal_name(heading).lower()
    ours = name in OPTION_COLUMNS or name in map(str.lower, used) or _CONVERSION_RATE.fullmatch(name)
    return bool(ours or _foreign_advice(heading))


def columns_of(source: Source, shared: Options) -> dict[str, Column]:
    """By heading. Only a file may have labels besides the usual ones."""
    used, numeric = _survey(source)
    used |= shared_names(shared)
    columns = {}
    for heading in source.headings:
        column = _known_column(heading, used) or _other_label(heading, source.is_file, heading in numeric)
        if heading == "N" and column.name == "n" and not _in_capitals(source.headings):
            raise InputError("the column N could mean two things; name it population_size, or n for the sample size")
        columns[heading] = column
    # The table heads its columns in lower case, unless that would make two of them one.
    taken = Counter([*OPTION_COLUMNS, *_OWN_COLUMNS, *(x.lower() for x in {x.name for x in columns.values()})])
    for heading, column in columns.items():
        if column.role is Role.PARAMETER and taken[column.name.lower()] == 1:
            columns[heading] = column._replace(name=column.name.lower())
    _check_distinct(columns, source)
    return columns


def _survey(source: Source) -> tuple[set[str], set[str]]:
    """The names in the sets' formulas that a heading may mean, and the foreign headings that stand over numbers."""
    formulas = [heading for heading in source.headings if heading.lower() in FORMS]
    foreign = [heading for heading in source.headings if _foreign_advice(heading)]
    wanted = {normal_name(heading).lower() for heading in source.headings}
    used: set[str] = set()
    numeric: set[str] = set()
    for given in source.sets() if formulas or foreign else ():
        for heading in formulas:
            if not is_numeral(cell := given.cells.get(heading, "")):
                used.update(word for word in words_in(cell) if word.lower() in wanted)
        numeric.update(heading for heading in foreign if _STARTS_AS_NUMBER.match(given.cells.get(heading, "")))
    return used, numeric


def _known_column(heading: str, used: Collection[str]) -> Column | None:
    """A formula's own name comes first, so that S may stand in one. Otherwise case does not matter."""
    name, lower = normal_name(heading), heading.lower()
    if lower in LABELS:
        return Column(lower, Role.LABEL)
    if name in used and name not in (*OPTION_COLUMNS, *_OWN_COLUMNS):
        return Column(heading, Role.PARAMETER, name)
    if lower in OPTION_COLUMNS:
        return Column(lower, Role.OPTION)
    if lower in _OWN_COLUMNS:
        raise InputError(f"the table of results has its own column {lower}; rename yours")
    alike = sorted(word for word in used if word.lower() == name.lower())
    if len(alike) > 1:
        raise InputError(f"the column {quoted(heading)} could be {' or '.join(alike)}; write it as the formula does")
    if alike or _CONVERSION_RATE.fullmatch(lower):
        return Column(lower, Role.PARAMETER, alike[0] if alike else lower)
    return None


def _foreign_advice(heading: str) -> str | None:
    """Units in brackets and the dots of R's names are passed over, as in "Ne (diploid)" and rec.rate."""
    return foreign_advice(re.sub(r"[(\[].*", "", heading).replace(".", "_").strip("_"))


def _other_label(heading: str, is_allowed: bool, holds_numbers: bool) -> Column:
    name = heading.lower()
    # A column such as pop or sample may well hold names.
    if (advice := _foreign_advice(heading)) and (holds_numbers or not is_allowed):
        raise InputError(f"unknown parameter {quoted(heading)}; {advice}")
    if close := difflib.get_close_matches(name, OPTION_COLUMNS, n=1, cutoff=_MISSPELT_ABOVE):
        raise InputError(f"unknown parameter {quoted(heading)}; did you mean {close[0]}?")
    if not is_allowed:
        raise InputError(f"unknown parameter {quoted(heading)}; use {', '.join(OPTION_COLUMNS)}")
    warn(f"the column {quoted(heading)} names no parameter, and is only copied to the table")
    return Column(name, Role.LABEL)


def _in_capitals(headings: list[str]) -> bool:
    """Only in a header such as MU, S, N does the capital of N mean nothing."""
    return len(headings) > 1 and not any(heading[:1].islower() for heading in headings)


def _check_distinct(columns: Mapping[str, Column], source: Source) -> None:
    """One dict may say mu and the next MU, but no set may say both."""
    if len({column.name for column in columns.values()}) == len(columns):
        return
    for given in source.sets():
        names = [columns[heading].name for heading in given.cells]
        if repeated := [name for name in names if names.count(name) > 1]:
            hint = "the sample size is n, and N is population_size" if repeated[0] == "n" else "keep one"
            raise InputError(f"there are two columns named {repeated[0]}; {hint}")
