"""The warnings that coalbg gives. Each names what may be wrong, and what to do about it."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class CoalbgWarning(UserWarning):
    """Base of every warning that coalbg gives."""


class UnscaledRatesWarning(CoalbgWarning):
    """The rates look per generation, but came with no population size, and so are read as scaled."""


class Notice(NamedTuple):
    message: str
    category: type[Warning]

    def __str__(self) -> str:
        """As a command prints it."""
        return f"{'Hint' if issubclass(self.category, UnscaledRatesWarning) else 'Note'}: {self.message}"


_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_notices() -> Iterator[list[Notice]]:
    """What `warn` is given goes to this list instead. Unlike `warnings.catch_warnings`, it leaves other threads be."""
    notices: list[Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = CoalbgWarning) -> None:
    """Points at the first line outside coalbg, however deep the call."""
    if (notices := _collected.get()) is not None:
        notices.append(Notice(message, category))
        return
    frame, level = sys._getframe(), 1
    own = {"derive", "solve", "coalbg", frame.f_globals["__name__"]}
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).split(".")[0] in own:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
