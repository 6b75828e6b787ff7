"""Progress bars, shown only on a terminal and only for work that lasts."""

import sys
from collections.abc import Iterable
from typing import Any, TypeVar

Item = TypeVar("Item")


def progress_bar(items: Iterable[Item], label: str = "solving", **options: Any) -> Iterable[Item]:
    if not getattr(sys.stderr, "isatty", bool)():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, delay=0.5, leave=False, **options)
