"""Feeds jobs to any executor, and says what it means when one does not come back."""

import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from itertools import islice
from queue import Empty, SimpleQueue
from threading import Event
from typing import NamedTuple, TypeVar

from derive.errors import CoalbgError
from solve.sweeps.plan import Job
from solve.sweeps.tasks import Outcome, failure, outcome_of, this_process

Item = TypeVar("Item")
Returned = TypeVar("Returned")
# Enough to keep a large cluster busy, and few enough that memory does not grow with the sweep.
_MOST_IN_FLIGHT = 2000
# The silence after which the workers are looked at. It also lets Ctrl-C through on Windows.
_LOOK_SECONDS = 1.0
_KILLS_WORKERS = "workers died repeatedly on this row, perhaps for lack of memory; lower n or the digits"


class Workers(NamedTuple):
    """`look` is called while nothing finishes, and may warn or raise. `stopped` is what to say if work is cancelled."""

    executor: Executor
    look: Callable[[], None] = lambda: None
    stopped: str = "the executor has stopped; start another, and run again to resume"


def outcomes(workers: Workers, jobs: Iterable[Job]) -> Generator[tuple[Job, Outcome], None, None]:
    """In the order in which they finish."""
    suspects = []
    for job, outcome in _attempts(workers, iter(jobs), _MOST_IN_FLIGHT):
        if outcome is None:
            suspects.append(job)
        else:
            yield job, outcome
    # Dask blames every task that a dying worker held, so each gets another try on its own.
    for job, outcome in _attempts(workers, iter(suspects), 1):
        yield job, outcome or failure(job.task, _KILLS_WORKERS)


def _attempts(workers: Workers, jobs: Iterator[Job], at_once: int) -> Iterator[tuple[Job, Outcome | None]]:
    """There is no outcome for a job that Dask gave up, having lost several workers to it."""
    running: dict[Future[Outcome], Job] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        while True:
            for job in islice(jobs, at_once - len(running)):
                future = _submitted(workers, outcome_of, job.task, this_process())
                running[future] = job
                future.add_done_callback(finished.put)
                # Results are saved at once, even while the executor is still being filled.
                if not finished.empty():
                    break
            if not running:
                return
            try:
                future = finished.get(timeout=_LOOK_SECONDS)
            except Empty:
                workers.look()
            else:
                yield running.pop(future), _result(workers, future)
    finally:
        _cancel(running)


def in_order(
    workers: Workers, function: Callable[[Item], Returned], items: Iterable[Item], at_once: int
) -> Iterator[Returned]:
    """For work that is of no use unless all of it is done. Only so many items are in memory at once."""
    waiting, running = iter(items), deque[Future[Returned]]()
    try:
        while True:
            running.extend(_submitted(workers, function, item) for item in islice(waiting, at_once - len(running)))
            if not running:
                return
            is_done = Event()
            running[0].add_done_callback(lambda _, event=is_done: event.set())  # type: ignore[misc]
            while not is_done.wait(_LOOK_SECONDS):
                workers.look()
            if (result := _result(workers, running.popleft())) is None:
                raise _worker_died()
            yield result
    finally:
        _cancel(running)


def _cancel(futures: Iterable[Future[Returned]]) -> None:
    for future in futures:
        with suppress(Exception):
            future.cancel()


def _submitted(workers: Workers, function: Callable[..., Returned], *arguments: object) -> Future[Returned]:
    try:
        return workers.executor.submit(function, *arguments)
    except BrokenExecutor:
        raise _worker_died() from None
    except Exception as error:
        # Executors agree on no class for this: Dask's raises a bare Exception.
        raise CoalbgError(workers.stopped) from error


def _result(workers: Workers, future: Future[Returned]) -> Returned | None:
    try:
        return future.result()
    except BrokenExecutor:
        raise _worker_died() from None
    except CoalbgError:
        raise
    except CancelledError:
        raise CoalbgError(workers.stopped) from None
    except Exception as error:
        dask = sys.modules.get("distributed")
        if dask and isinstance(error, dask.KilledWorker):
            return None
        raise CoalbgError(
            f"a worker could not run its task ({type(error).__name__}: {error}); "
            "install this version of coalbg on every worker, and run again to resume"
        ) from error


def _worker_died() -> CoalbgError:
    return CoalbgError("a worker died, perhaps for lack of memory; run again to resume, with fewer workers")
