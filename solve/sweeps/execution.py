"""Carries a plan out: from its jobs, through the workers, to the output."""

import sys
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, closing, nullcontext
from typing import NamedTuple

from derive.errors import InputError
from solve.inputs.numbers import read_whole
from solve.inputs.paths import FilePath
from solve.reports.progress import progress_bar
from solve.sweeps.cluster import dask_cluster
from solve.sweeps.outputs import STANDARD_OUTPUT, opened_output
from solve.sweeps.plan import Lines, Plan
from solve.sweeps.processes import exit_if_worker_is_starting, local_processes, worker_count
from solve.sweeps.tally import Occurrences, Tally
from solve.sweeps.workers import Workers, outcomes

# More than any one computer has cores.
MAX_WORKERS = 1024


class Place(NamedTuple):
    """Where the tasks run. With none of these, in one local process for each core."""

    workers: int | None
    executor: Executor | None
    scheduler: str | None


def chosen_place(workers: object, executor: Executor | None, scheduler: str | None) -> Place:
    if sum(x is not None for x in (workers, executor, scheduler)) > 1:
        raise InputError("workers, an executor and a scheduler exclude each other; keep one")
    if executor is None and scheduler is None:
        exit_if_worker_is_starting()
    return Place(None if workers is None else read_whole("workers", workers, 1, MAX_WORKERS), executor, scheduler)


def started(place: Place, sets: int) -> AbstractContextManager[Workers]:
    if place.executor is not None:
        return nullcontext(Workers(place.executor))
    if place.scheduler is not None:
        return dask_cluster(place.scheduler)
    return local_processes(worker_count(place.workers, sets))


def carry_out(
    plan: Plan,
    place: Place,
    path: FilePath | None,
    overwrite: bool,
    keep: Callable[[int, Lines], None] = lambda row, lines: None,
) -> Occurrences:
    """Returns the failures. `keep` gets each row's lines, whether they are new or were in the file already."""
    tally = Tally()
    # The workers come first, so that a wrong address overwrites nothing.
    with started(place, plan.size) as workers, opened_output(path, plan, overwrite) as output:
        done = 0
        for row, lines in output.sets():
            keep(row, lines)
            done += 1
        jobs = (job for job in plan.jobs() if not output.is_done(job.row))
        # Lines that arrive on the terminal show the progress themselves.
        is_watched = path == STANDARD_OUTPUT and sys.stdout.isatty()
        with closing(outcomes(workers, jobs)) as finished:
            try:
                for job, outcome in finished if is_watched else progress_bar(finished, "sweeping", plan.size, done):
                    lines = plan.lines(job, outcome.results)
                    output.add(job.row, lines)
                    keep(job.row, lines)
                    tally.add(job.row, lines[0][-1], outcome.notices)
                output.finish()
            finally:
                # The rows of an interrupted sweep are not solved again, so this is the only time to tell of them.
                tally.give_warnings()
    return tally.failures
