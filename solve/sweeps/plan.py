"""A sweep's request, checked: its columns, its tasks, and the fingerprint by which its output is known again."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import NamedTuple

from derive.errors import InputError
from derive.names import UnknownKeyword, advice_for
from derive.notices import warn
from derive.quantity import QUANTITIES, Quantity, find_quantity
from derive.syntax import quoted
from solve.inputs.kinds import Options, Plain
from solve.inputs.lists import names_listed
from solve.models.kernels import described
from solve.models.model import Model
from solve.models.options import OPTIONS, merged_options, own_quantities, plain_option, plain_value
from solve.models.sizes import with_graph_read
from solve.reports.spreadsheets import inert
from solve.sweeps.cells import is_missing, label_text, ungrouped, with_decimal_points
from solve.sweeps.columns import REQUEST_KEYS, RESULT_COLUMNS, Column, Role, columns_of, shared_names
from solve.sweeps.rows import Source
from solve.sweeps.sources import Sets, source_of
from solve.sweeps.tasks import Task

Lines = list[list[str]]
_OTHER_ARGUMENTS = ("quantity", "sets", "model", "at", "output", "overwrite", "workers", "executor", "scheduler")
# Hexadecimal digits: two requests share a fingerprint once in 10^14.
_FINGERPRINT_LENGTH = 12
# JSON is several times faster on many rows at once, and this many do not show in memory.
_ROWS_HASHED_AT_ONCE = 100


class Job(NamedTuple):
    """A task, with the number and the cells of its row."""

    row: int
    cells: dict[str, str]
    task: Task


class Plan(NamedTuple):
    """`is_wanted[row]` says whether a row is to be solved. Rows count from 1."""

    quantity: str
    shared: Options
    at: Plain
    source: Source
    columns: dict[str, Column]
    is_wanted: bytes
    run: str = ""

    @property
    def size(self) -> int:
        return self.is_wanted.count(True)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(column.name for column in self.columns.values()))

    @property
    def header(self) -> list[str]:
        return ["run", "row", *self.names, *RESULT_COLUMNS]

    def jobs(self) -> Iterator[Job]:
        for row, given in enumerate(self.source.sets(), start=1):
            if self.is_wanted[row]:
                cells = {heading: _understood(cell, self.columns[heading]) for heading, cell in given.cells.items()}
                named = {self.columns[heading].name: cell for heading, cell in cells.items()}
                yield Job(row, named, self.task(cells, given.fault))

    def task(self, cells: Mapping[str, str], fault: str) -> Task:
        changes: dict[str, Plain] = {}
        for heading, cell in cells.items():
            name, role, parameter = self.columns[heading]
            if cell and role is Role.OPTION:
                changes[name] = cell
            elif cell and role is Role.PARAMETER:
                changes.setdefault("parameters", {})[parameter] = cell
        return Task(self.quantity, merged_options(self.shared, changes), self.at, fault)

    def lines(self, job: Job, results: Iterable[Iterable[str]]) -> Lines:
        """No cell holds a line break, so that each line of the table is one line of its file."""
        start = [self.run, str(job.row), *(job.cells.get(name, "") for name in self.names)]
        return [[inert(" ".join(cell.split())) for cell in (*start, *result)] for result in results]


def planned(
    quantity: Quantity | str, sets: Sets, model: Model | None, at: object, keywords: Mapping[str, object]
) -> Plan:
    shared = _shared_options(model, keywords)
    quantity = find_quantity(quantity, own_quantities(shared.get("quantities", [])))
    if quantity.name not in QUANTITIES:
        shared["quantities"] = [quantity.description()]
    source = source_of(sets, shared)
    columns = columns_of(source, shared)
    plan = Plan(quantity.name, shared, None if at is None else plain_value(at), source, columns, _wanted_rows(source))
    return plan._replace(run=_fingerprint(plan))


def _shared_options(model: Model | None, keywords: Mapping[str, object]) -> dict[str, Plain]:
    known = (*OPTIONS, *REQUEST_KEYS, "statistic")
    given = {
        key: plain_option(key, x) for key, x in keywords.items() if key in known and key != "events" and x is not None
    }
    if "statistic" in given:
        given["statistic"] = names_listed("statistic", keywords["statistic"])
    given["events"] = described(keywords.get("events"))
    shared = with_graph_read(merged_options(model.parameters if model else {}, given))
    for key in keywords:
        if key not in known:
            advice = advice_for(key, (*known, *_OTHER_ARGUMENTS))
            if key in shared_names(shared):
                advice = f"give a formula's names as parameters={{{key!r}: ...}}"
            raise UnknownKeyword(f"sweep: unknown argument {quoted(key)}; {advice}")
    return shared


def _understood(cell: str, column: Column) -> str:
    if column.role is Role.LABEL:
        return label_text(cell)
    if is_missing(cell):
        return ""
    # Where colons separate the fitnesses, a comma can only be a decimal mark.
    return with_decimal_points(cell) if column.name == "fitness" and ":" in cell else ungrouped(cell)


def _wanted_rows(source: Source) -> bytes:
    is_wanted, summaries, first = bytearray([False]), 0, ""
    for row, given in enumerate(source.sets(), start=1):
        is_wanted.append(not given.left_out)
        if given.summary:
            summaries += 1
            first = first or f"row {row} is called {quoted(given.summary)}"
    if summaries:
        others = f", with {summaries - 1:,} more like it" if summaries > 1 else ""
        warn(f"{first}, so it is taken for a summary and left out{others}; rename it to have it solved")
    if not any(is_wanted):
        raise InputError("every row is empty or a summary; add a parameter set")
    return bytes(is_wanted)


def _fingerprint(plan: Plan) -> str:
    """The hash of the JSON of [sets, tasks], both as given: with every row, every NA, and headings in lower case.

    Files on users' disks hold it, so a change to any of this would keep them from resuming.
    """
    names_sharing = Counter(name.lower() for name in plan.names)
    keys = {x: x.lower() if names_sharing[column.name.lower()] == 1 else x for x, column in plan.columns.items()}
    sets = (({keys[x]: cell for x, cell in given.cells.items()}, given.fault) for given in plan.source.sets())
    tasks = (plan.task(given.cells, given.fault) for given in plan.source.sets())
    digest = hashlib.sha256()
    for text in chain(["["], _json_list(sets), [", "], _json_list(tasks), ["]"]):
        digest.update(text.encode())
    return "run-" + digest.hexdigest()[:_FINGERPRINT_LENGTH]


def _json_list(items: Iterator[object]) -> Iterator[str]:
    """The JSON of a list, in pieces."""
    yield "["
    separator = ""
    while batch := list(islice(items, _ROWS_HASHED_AT_ONCE)):
        yield separator + json.dumps(batch, sort_keys=True)[1:-1]
        separator = ", "
    yield "]"
