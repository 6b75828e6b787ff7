"""The output file of a sweep, which is also its record of progress.

Lines are appended as parameter sets finish, and put in order at the end. Each line names its run and its row.
Memory holds only where in the file each set's lines are.
"""

import csv
import os
import shutil
import uuid
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from derive.errors import InputError
from solve.inputs.paths import FilePath
from solve.reports.spreadsheets import csv_text
from solve.sweeps.plan import Lines, Plan


class Journal:
    """Takes up what an earlier run of the same plan left in the file, or else starts it."""

    def __init__(self, path: FilePath, plan: Plan, delimiter: str, overwrite: bool) -> None:
        self._path, self._plan = Path(path), plan
        # A file named .tsv may have been started with commas. It keeps them until it is put in order.
        self._delimiter = self._final_delimiter = delimiter
        # The lines of a row lie between these offsets; those of a row that is not done, between 0 and 0.
        self._starts, self._ends = (array("q", [0]) * len(plan.is_wanted) for _ in range(2))
        # Whatever follows this offset is not to be trusted, and the next lines replace it.
        self._size = 0
        if not overwrite and self._path.exists():
            with self._errors_as("cannot read", "choose another output"), open(self._path, "rb") as file:
                self._recover(file)
        # Even where there is nothing to write, this finds a file that cannot be written before any work is done.
        with self._errors_as("cannot write", "choose another output"), open(self._path, "ab"):
            pass
        if not self._size:
            self._append([plan.header])

    def is_done(self, row: int) -> bool:
        return self._ends[row] > 0

    def add(self, row: int, lines: Lines) -> None:
        start = self._size
        self._append(lines)
        self._starts[row], self._ends[row] = start, self._size

    def sets(self) -> Iterator[tuple[int, Lines]]:
        """The rows that are done, in order, with their lines."""
        with open(self._path, "rb") as file:
            for row in filter(self.is_done, range(len(self._ends))):
                file.seek(self._starts[row])
                block = file.read(self._ends[row] - self._starts[row])
                yield row, [self._cells(line) for line in block.splitlines()]

    def finish(self) -> None:
        """Puts the lines in order. Readers see the old file or the new one, never a part."""
        target = self._path.resolve()
        scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
        with self._errors_as("cannot sort", "every result is in it, so mend that, and run again"):
            try:
                with open(scratch, "x", encoding="utf-8", newline="") as file:
                    shutil.copymode(target, scratch)
                    file.write(csv_text([self._plan.header], self._final_delimiter))
                    file.writelines(csv_text(lines, self._final_delimiter) for _, lines in self.sets())
                    file.flush()
                    os.fsync(file.fileno())
                scratch.replace(target)
            finally:
                scratch.unlink(missing_ok=True)

    @contextmanager
    def _errors_as(self, problem: str, fix: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"{problem} {self._path}: {error.strerror}; {fix}") from None

    def _append(self, lines: Lines) -> None:
        data = csv_text(lines, self._delimiter).encode(errors="backslashreplace")
        with self._errors_as("cannot write", "mend that, and run again to resume"):
            os.truncate(self._path, self._size)
            try:
                with open(self._path, "ab") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError:
                # A full disk takes part of a line.
                with suppress(OSError):
                    os.truncate(self._path, self._size)
                raise
        self._size += len(data)

    def _cells(self, line: bytes) -> list[str]:
        try:
            return next(csv.reader([line.decode(errors="replace")], delimiter=self._delimiter), [])
        except csv.Error:
            return []

    def _recover(self, file: BinaryIO) -> None:
        if not (header := file.readline()):
            return
        self._delimiter = "\t" if header.startswith(b"run\t") else ","
        if [name.lower() for name in self._cells(header)] != [name.lower() for name in self._plan.header]:
            raise self._not_ours()
        if not header.endswith(b"\n"):
            return
        ours = (self._plan.run + self._delimiter).encode()
        self._size = end = len(header)
        last = None
        for line in file:
            if not line.endswith(b"\n") and ours.startswith(line.strip(b"\0")[: len(ours)]):
                break
            if not line.startswith(ours):
                raise self._not_ours()
            start, end, row = end, end + len(line), self._solved_row(self._cells(line))
            if row != last:
                # Only now are the lines before known to be whole: a kill may cut a set short between two of them.
                if last is not None:
                    self._starts[last], self._ends[last] = self._size, start
                self._size, last = start, row

    def _solved_row(self, cells: list[str]) -> int | None:
        """A row that failed is not counted, and so gets another try."""
        if len(cells) != len(self._plan.header) or not cells[1].isdecimal() or cells[-1]:
            return None
        row = int(cells[1])
        return row if row < len(self._plan.is_wanted) and self._plan.is_wanted[row] else None

    def _not_ours(self) -> InputError:
        return InputError(
            f"{self._path} holds something other than this sweep; choose another output, or ask to overwrite it"
        )
