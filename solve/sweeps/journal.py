"""The output file of a sweep, which is also its record of progress.

Lines are appended as parameter sets finish, and put in order at the end. Each line names its run and its row.
"""

import csv
import os
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from derive.errors import InputError
from solve.inputs.storage import FilePath, write_text
from solve.reports.spreadsheets import csv_text

Lines = list[list[str]]


class Journal:
    def __init__(self, path: FilePath, header: Sequence[str], run: str, overwrite: bool) -> None:
        self.path, self.header, self.run = Path(path), list(header), run
        self.done: dict[int, Lines] = {} if overwrite else self._recovered()
        self.rewrite()

    def _recovered(self) -> dict[int, Lines]:
        try:
            text = self.path.read_bytes().decode(errors="replace") if self.path.is_file() else ""
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}; choose another output") from None
        if not text:
            return {}
        first, *complete, torn = (text if "\n" in text else text + "\n").split("\n")
        ours = f"{self.run},"
        if (
            first + "\n" != csv_text([self.header])
            or not all(x.startswith(ours) for x in complete)
            or not ours.startswith(torn.strip("\0")[: len(ours)])
        ):
            raise InputError(
                f"{self.path} holds something other than this sweep; choose another output, or ask to overwrite it"
            )
        lines = [line for line in csv.reader(complete) if len(line) == len(self.header) and line[1].isdigit()]
        groups = [(int(row), list(group)) for row, group in groupby(lines, key=lambda line: line[1])]
        # A kill may have cut the last set short between two of its lines, so that one is done again.
        return dict(groups[:-1])

    def append(self, lines: Lines) -> None:
        try:
            with open(self.path, "ab") as file:
                file.write(csv_text(lines).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}; mend that, and run again to resume"
            ) from None

    def rewrite(self) -> None:
        write_text(
            self.path,
            csv_text([self.header, *(line for row in sorted(self.done) for line in self.done[row])]),
        )
