"""Workers that belong to a Dask cluster."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from derive.errors import CoalbgError, InputError
from derive.notices import warn
from derive.syntax import quoted
from solve.sweeps.workers import Workers

if TYPE_CHECKING:
    from distributed import Client

# Ample for a scheduler that is up, and soon over for a mistyped address.
_CONNECT_SECONDS = 10
# A worker that is merely being restarted is back within this time.
_FIRST_NOTE_SECONDS = 5
# A batch queue may take hours to supply workers, so the sweep waits, and shows this often that it does.
_NEXT_NOTE_SECONDS = 300
# These log tracebacks when a scheduler goes away, which the sweep reports in one line.
_CLIENT_LOGGERS = ("distributed.client", "distributed.batched", "tornado.application")


class _Lookout:
    """Notices a scheduler that has gone, or that has no workers."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client, self._address = client, address
        self._empty_since: float | None = None
        self._next_note = _FIRST_NOTE_SECONDS
        self.stopped = f"the Dask scheduler at {quoted(address)} has stopped; start it again, and run again to resume"

    def look(self) -> None:
        if self._has_workers():
            self._empty_since, self._next_note = None, _FIRST_NOTE_SECONDS
            return
        if self._empty_since is None:
            self._empty_since = time.monotonic()
        waited = time.monotonic() - self._empty_since
        if waited >= self._next_note:
            self._next_note += _NEXT_NOTE_SECONDS
            warn(
                f"the Dask cluster has had no workers for {waited:.0f} s, and the sweep is waiting; "
                f"start one with: dask worker {self._address}"
            )

    def _has_workers(self) -> bool:
        if self._client.status != "running":
            raise CoalbgError(self.stopped)
        try:
            return bool(self._client.nthreads())
        except (OSError, RuntimeError):
            raise CoalbgError(self.stopped) from None


@contextmanager
def _quiet_client() -> Iterator[None]:
    def never(record: logging.LogRecord) -> bool:
        return False

    loggers = list(map(logging.getLogger, _CLIENT_LOGGERS))
    for logger in loggers:
        logger.addFilter(never)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(never)


@contextmanager
def dask_cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask; run: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {quoted(address)}; start one, or check the address") from None
    lookout = _Lookout(client, address)
    with _quiet_client():
        try:
            yield Workers(client.get_executor(pure=False), lookout.look, lookout.stopped)
        finally:
            # Taking leave of a scheduler that has gone can fail in many ways, none of which matters now.
            with suppress(Exception):
                client.close()
