"""Work on the executors that a sweep has, which start only when there is enough to share."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack

from solve.reports.progress import progress_bar
from solve.sweeps.execution import MAX_WORKERS, Place, started
from solve.sweeps.processes import worker_count
from solve.sweeps.workers import Item, Returned, Workers, in_order

# For a cluster, whose size is not known.
_USUAL_WORKERS = 32
# For each worker: one at work, and enough waiting that a slow task does not idle the rest.
_TASKS_IN_HAND = 4


class Pool(ExitStack):
    def __init__(self, place: Place) -> None:
        super().__init__()
        self._place, self._is_local = place, place.executor is None and place.scheduler is None
        self._count = worker_count(place.workers, MAX_WORKERS) if self._is_local else _USUAL_WORKERS
        self._workers: Workers | None = None

    def map(
        self, function: Callable[[Item], Returned], items: Iterable[Item], total: int, label: str
    ) -> Iterator[Returned]:
        if self._is_local and min(total, self._count) == 1:
            return iter(progress_bar(map(function, items), label, total))
        if self._workers is None:
            self._workers = self.enter_context(started(self._place, self._count))
        return iter(progress_bar(in_order(self._workers, function, items, _TASKS_IN_HAND * self._count), label, total))
