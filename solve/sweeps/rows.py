"""Parameter sets as they were given, before their columns have a meaning."""

from collections.abc import Callable, Iterator
from typing import NamedTuple


class ParameterSet(NamedTuple):
    """Cells by heading. `fault` says why the row cannot be read, if it cannot.

    A row that is `left_out` keeps its number, but is not solved. `summary` is the word, such as Total, that made it so.
    """

    cells: dict[str, str]
    fault: str = ""
    left_out: bool = False
    summary: str = ""


class Source(NamedTuple):
    """Each call of `sets` starts again from the first, so that they need never all be in memory."""

    headings: list[str]
    sets: Callable[[], Iterator[ParameterSet]]
    is_file: bool = False
