"""Progress bars, shown only on a terminal and only for work that lasts."""

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")
# Shorter work would only flash a bar.
_QUIET_SECONDS = 0.5


def progress_bar(
    items: Iterable[Item], label: str = "solving", total: int | None = None, initial: int = 0
) -> Iterable[Item]:
    if not getattr(sys.stderr, "isatty", bool)():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, delay=_QUIET_SECONDS, leave=False, total=total, initial=initial)
