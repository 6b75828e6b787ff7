"""Where a sweep's lines go: a file that can be resumed, or a stream that cannot."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol, TextIO

from derive.errors import InputError
from solve.inputs.paths import FilePath
from solve.inputs.storage import STANDARD_OUTPUT, is_binary_format, is_stream, write_failure
from solve.reports.spreadsheets import csv_text
from solve.sweeps.journal import Journal
from solve.sweeps.plan import Lines, Plan

_TAB_ENDINGS = (".tsv", ".tab")
# Programs would take a table in a file with one of these for something that it is not.
_OTHER_TEXT = re.compile(r"\.(fods|svg|html?|xml|md|tex|jsonl?|ndjson|toml|ya?ml|ipynb|py)")


class Output(Protocol):
    def sets(self) -> Iterator[tuple[int, Lines]]:
        """The rows that it holds already, with their lines."""

    def is_done(self, row: int) -> bool: ...

    def add(self, row: int, lines: Lines) -> None: ...

    def finish(self) -> None: ...


class _Nowhere:
    def sets(self) -> Iterator[tuple[int, Lines]]:
        return iter(())

    def is_done(self, row: int) -> bool:
        return False

    def add(self, row: int, lines: Lines) -> None:
        pass

    def finish(self) -> None:
        pass


class _Stream(_Nowhere):
    """Writes each set as soon as those before it are written."""

    def __init__(self, file: TextIO, name: str, plan: Plan, delimiter: str) -> None:
        self._file, self._name, self._delimiter = file, name, delimiter
        self._rows = (row for row, is_wanted in enumerate(plan.is_wanted) if is_wanted)
        self._next = next(self._rows, None)
        self._early: dict[int, Lines] = {}
        self._write([plan.header])

    def add(self, row: int, lines: Lines) -> None:
        self._early[row] = lines
        while self._next in self._early:
            self._write(self._early.pop(self._next))
            self._next = next(self._rows, None)

    def _write(self, lines: Lines) -> None:
        try:
            self._file.write(csv_text(lines, self._delimiter))
            self._file.flush()
        except OSError as error:
            if isinstance(error, BrokenPipeError) and self._file is sys.stdout:
                # A reader such as head has all it wants, and the command ends quietly.
                raise
            # Or Python would try the same bytes again as it exits, and complain.
            with suppress(OSError):
                self._file.close()
            raise write_failure(self._name, error) from None


def check_output(path: FilePath | None, sets: object) -> None:
    """Before the sets are read, which may take a while."""
    if path is None:
        return
    ending = Path(path).suffix.lower()
    if is_binary_format(ending) or _OTHER_TEXT.fullmatch(ending):
        raise InputError(f"a sweep writes a table as text, not {ending}; end the output's name in .csv or .tsv")
    if not isinstance(sets, str | os.PathLike):
        return
    if os.path.isfile(sets) and os.path.isfile(path) and os.path.samefile(sets, path):
        raise InputError("the output is the input file; choose another")


@contextmanager
def opened_output(path: FilePath | None, plan: Plan, overwrite: bool) -> Iterator[Output]:
    if path is None:
        yield _Nowhere()
        return
    delimiter = "\t" if Path(path).suffix.lower() in _TAB_ENDINGS else ","
    if path == STANDARD_OUTPUT:
        yield _Stream(sys.stdout, "standard output", plan, delimiter)
    elif is_stream(path):
        with _opened_stream(path) as file:
            yield _Stream(file, str(path), plan, delimiter)
    else:
        yield Journal(path, plan, delimiter, overwrite)


def _opened_stream(path: FilePath) -> TextIO:
    try:
        return open(path, "a", encoding="utf-8", errors="backslashreplace", newline="")
    except OSError as error:
        raise write_failure(path, error) from None
