"""Counts a sweep's failures and warnings, so that each kind is told once and not once a row."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from derive.notices import Notice, warn

_NUMBER = re.compile(r"(?<!\w)[+-]?\d+(\.\d*)?([eE][+-]?\d+)?(/\d+)?")


@dataclass
class Occurrences:
    """How many rows said something, and what the first of them said."""

    count: int = 0
    first_row: int = 0
    message: str = ""

    def add(self, row: int, message: str) -> None:
        if not self.count or row < self.first_row:
            self.first_row, self.message = row, message
        self.count += 1


@dataclass
class Tally:
    failures: Occurrences = field(default_factory=Occurrences)
    warnings: dict[Notice, Occurrences] = field(default_factory=dict)

    def add(self, row: int, error: str, notices: Iterable[Notice]) -> None:
        """Warnings are of one kind if they differ only in their numbers."""
        if error:
            self.failures.add(row, error)
        kinds = {Notice(_NUMBER.sub("", message), category): message for message, category in notices}
        for kind, message in kinds.items():
            self.warnings.setdefault(kind, Occurrences()).add(row, message)

    def give_warnings(self) -> None:
        for kind, found in sorted(self.warnings.items(), key=lambda item: item[1].first_row):
            rows = f"row {found.first_row}"
            if found.count > 1:
                rows = f"{found.count:,} rows, of which the first is {rows}"
            warn(f"{rows}: {found.message}", kind.category)
