"""How much memory a run may take, so that one that would not fit is refused before it starts."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from derive.errors import InputError
from solve.numbers.arithmetic import HARDWARE, WORD_BITS, Arithmetic
from solve.numbers.effort import Effort, OutOfMemory

GIGABYTE = 10**9
# A run that needs more would also take hours. The variable sets another ceiling, in gigabytes.
MAX_MEMORY = 16 * GIGABYTE
CEILING_VARIABLE = "COALBG_MEMORY_GB"
# A run that needs less than Python itself took to start is not worth asking the system about.
_NEGLIGIBLE_BYTES = 50 * 10**6
# One of FLINT's balls, with its Python object and a pointer to it. It holds two words; more are allocated apart.
_BALL_BYTES, _WORDS_IN_A_BALL, _ALLOCATION_BYTES = 80, 2, 16
_PROCESS, _SYSTEM, _CONTROL_GROUPS = Path("/proc/self"), Path("/proc/meminfo"), Path("/sys/fs/cgroup")


class Footprint(NamedTuple):
    """The bytes that a run leaves in use, and those that it takes besides while it works."""

    kept: float
    working: float


def number_bytes(arithmetic: Arithmetic) -> int:
    """Of one real number in an array."""
    if arithmetic is HARDWARE:
        return HARDWARE.one.itemsize
    apart = arithmetic.bits // 8 + _ALLOCATION_BYTES
    return _BALL_BYTES + (apart if arithmetic.bits > _WORDS_IN_A_BALL * WORD_BITS else 0)


def _entry(path: Path, label: str = "") -> float:
    """The bytes after a label in one of Linux's tables. NaN if there are none, or no limit, as on other systems."""
    with suppress(OSError, ValueError, IndexError):
        for line in path.read_text().splitlines():
            if line.startswith(label):
                return int(line.removeprefix(label).split()[0]) * (1024 if line.endswith("kB") else 1)
    return math.nan


def _left_in_control_groups() -> Iterator[float]:
    """Containers and batch systems set these. Cached files are not counted as used, since they give way."""
    with suppress(OSError, ValueError):
        for line in (_PROCESS / "cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            group = Path(name.lstrip("/"))
            for level in (group, *group.parents):
                if not controllers:
                    folder = _CONTROL_GROUPS / level
                    yield _entry(folder / "memory.max") - _entry(folder / "memory.stat", "anon ")
                elif "memory" in controllers.split(","):
                    folder = _CONTROL_GROUPS / "memory" / level
                    yield _entry(folder / "memory.limit_in_bytes") - _entry(folder / "memory.stat", "total_rss ")


def _ceiling() -> float:
    text = os.environ.get(CEILING_VARIABLE)
    if not text:
        return MAX_MEMORY
    with suppress(ValueError):
        if float(text) > 0:
            return float(text) * GIGABYTE
    raise InputError(f"{CEILING_VARIABLE} is {text!r}; give a positive number of gigabytes")


def _allowances() -> Iterator[tuple[float, str]]:
    """Bytes, each with the words for its source."""
    yield _ceiling(), f"the ceiling, which {CEILING_VARIABLE} sets, is"
    yield _entry(_SYSTEM, "MemAvailable:"), "this computer has only"
    # Other systems tell at most how much they have in all.
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield pages * os.sysconf("SC_PAGE_SIZE"), "this computer has only"
    for limit, used in (("Max address space", "VmSize:"), ("Max data size", "VmData:")):
        yield _entry(_PROCESS / "limits", limit) - _entry(_PROCESS / "status", used), "this process's ulimit leaves"
    for left in _left_in_control_groups():
        yield left, "the limit of this container or job leaves"


def require_memory_for(effort: Effort, footprint: Callable[[Effort], Footprint]) -> None:
    """For a run, and for the one that must follow it."""
    kept, working = footprint(effort)
    if effort.next_resolution is not None:
        working = sum(footprint(effort._replace(resolution=effort.next_resolution)))
    require_memory(kept + working)


def require_memory(needed: float) -> None:
    """Raises OutOfMemory unless so many more bytes may be taken."""
    if needed < _NEGLIGIBLE_BYTES:
        return
    left, source = min(allowance for allowance in _allowances() if not math.isnan(allowance[0]))
    if needed > left:
        wanted, allowed = (f"{max(size, 0) / GIGABYTE:.3g} GB" for size in (needed, left))
        raise OutOfMemory(f"a run would need about {wanted} of memory, and {source} {allowed}")
