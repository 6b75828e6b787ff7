"""Workers that are processes on this computer."""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager

from threadpoolctl import threadpool_limits

from derive.errors import CoalbgError, InputError
from solve.sweeps.workers import Workers

# Windows waits on at most 63 handles, and the pool keeps two for itself.
_MOST_ON_WINDOWS = 61
# A library reads its own variable when it is loaded.
_THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OMP_NUM_THREADS",
)
# How long a worker may outlive a parent that was killed.
_ORPHAN_SECONDS = 0.5


def worker_count(asked: int | None, sets: int) -> int:
    """By default one for each core that this process may use, which a batch system or taskset may have limited."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(asked or cores, sets)
    return min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count


def exit_if_worker_is_starting() -> None:
    """A fresh worker imports the user's script. If that starts a sweep, the worker leaves, and its parent says why."""
    for frame, _ in traceback.walk_stack(None):
        if frame.f_globals.get("__name__") == "__mp_main__" and frame.f_code.co_name == "<module>":
            sys.exit(1)


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    # Forked siblings hold the parent's sentinel open, so the process id is watched too.
    first = os.getppid()
    while parent.is_alive() and os.getppid() == first:
        parent.join(_ORPHAN_SECONDS)
    os._exit(1)


def _start_worker() -> None:
    """One thread each, and no life after the parent's, however that ends."""
    # The limit reaches only the libraries that are loaded. SciPy's own BLAS may come later.
    threadpool_limits(1)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_follow_parent, daemon=True).start()


def _check_start(pool: ProcessPoolExecutor) -> None:
    """With a task that needs no memory, to tell workers that cannot start from those that die at work."""
    try:
        pool.submit(os.getpid).result()
    except (BrokenExecutor, EOFError, OSError) as error:
        if multiprocessing.get_start_method() == "fork":
            raise CoalbgError(f"the workers could not start ({error}); use fewer") from None
        raise InputError(
            "the workers could not start: each imports your script afresh, so it must be a file, "
            'and call sweep or fit only under if __name__ == "__main__":'
        ) from None


@contextmanager
def local_processes(count: int) -> Iterator[Workers]:
    pool = ProcessPoolExecutor(count, initializer=_start_worker)
    try:
        _check_start(pool)
        yield Workers(pool)
    finally:
        pool.shutdown(cancel_futures=True)
