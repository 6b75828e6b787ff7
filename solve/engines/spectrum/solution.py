"""All levels of the functional. The even and the odd ones have a core each."""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from solve.engines.protocols import Progress
from solve.engines.spectrum.classes import Functional
from solve.engines.spectrum.elements import Elements
from solve.engines.spectrum.functional import Level, every_other_level
from solve.numbers.arithmetic import HARDWARE, log2_size
from solve.numbers.effort import Effort

# Below this degree the time goes to Python, which runs one thread at a time.
_THREADS_FROM = 40


def solved(elements: Elements, highest: int, effort: Effort, progress: Progress = iter) -> tuple[Functional, float]:
    """Also the base-2 logarithm of the largest rounding error in any of its values."""
    chains = [every_other_level(elements, range(first, highest + 1, 2), effort) for first in (2, 3)]
    pairs = progress(range(2, highest + 1, 2))
    if highest >= _THREADS_FROM and elements.arithmetic is HARDWARE and _cores() > 1:
        with threadpool_limits(1), ThreadPoolExecutor(2) as threads:
            found = [level for _ in pairs for level in threads.map(_next, chains)]
    else:
        found = [level for _ in pairs for level in map(_next, chains)]
    levels = [level for level in found if level is not None]
    noise = max(level.noise + log2_size(np.abs(level.values).max()) for level in levels)
    return Functional([level.values for level in levels], elements.arithmetic), noise


def _next(chain: Iterator[Level]) -> Level | None:
    with np.errstate(all="ignore"):
        return next(chain, None)


def _cores() -> int:
    """A worker has one, since the others are its fellows'."""
    if multiprocessing.parent_process() is not None:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
