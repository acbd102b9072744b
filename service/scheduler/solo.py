"""The scheduler's work for one experiment, in its owner's process and beside whoever holds the lease."""

import math
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from time import monotonic

from sqlalchemy import Connection

from service.errors import Unavailable
from service.scheduler.leader import Leader
from service.scheduler.loop import Scheduler
from service.search.step import advance
from service.settings import Settings
from service.store import Store, owners, queue
from solvers.run.version import code_version
from workers.code import Code
from workers.in_process import InProcessPool

_LOOK_SECONDS = 0.02
_BATCH = 200


class _Unelected(Leader):
    """No other scheduler touches the experiment, so it needs no lease. No lease has its epoch."""

    def __init__(self, store: Store) -> None:
        self.store, self.epoch = store, -1

    def check(self) -> None:
        """There is nothing to lose."""

    def write(self) -> AbstractContextManager[Connection]:  # type: ignore[override]
        return self.store.write()


class _Until(threading.Event):
    def __init__(self, done: Callable[[], bool], interrupted: list[int]) -> None:
        super().__init__()
        self._done, self._interrupted, self._looked = done, interrupted, -math.inf

    def is_set(self) -> bool:
        if self._interrupted or monotonic() < self._looked + _LOOK_SECONDS:
            return bool(self._interrupted)
        self._looked = monotonic()
        return self._done()


def perform_here(
    store: Store,
    settings: Settings,
    experiment_id: str,
    codes: Mapping[str, Code],
    done: Callable[[], bool],
    interrupted: list[int],
) -> None:
    """Perform runs on this thread, until `done` says so or `interrupted` has a member."""
    scheduler = Scheduler(settings, _Unelected(store), InProcessPool(), only=experiment_id, codes=codes)
    with _heartbeat(store, experiment_id):
        scheduler.run(_Until(done, interrupted))


@contextmanager
def _heartbeat(store: Store, experiment_id: str) -> Iterator[None]:
    """From a thread, since one iteration may hold this one for long."""
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(owners.HEARTBEAT_SECONDS):
            with suppress(Unavailable), store.write() as db:
                owners.heartbeat(db, experiment_id)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def reuse(store: Store, experiment_id: str) -> None:
    """Finish runs with stored results, up to the first that must be performed."""
    while True:
        with store.read() as db:
            jobs = queue.upcoming(db, experiment_id, (), _BATCH)
            sources = queue.identical(db, jobs, code_version())
        if sources:
            with store.write() as db:
                queue.reuse(db, [job for job in jobs if job.id in sources], sources)
        if len(sources) < len(jobs) or not (jobs or advance(store, experiment_id)):
            return


@contextmanager
def signals_deferred() -> Iterator[list[int]]:
    """Note a SIGINT or SIGTERM, and deliver it when the block ends. A second one interrupts at once."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        if received:
            raise KeyboardInterrupt
        received.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {
        number: signal.signal(number, note)
        for number in numbers
        if signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])
