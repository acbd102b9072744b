"""The attempts in flight: listening to them, ending them, and storing what they report."""

import logging
import math
import time
from collections.abc import Container, Iterable, Iterator
from contextlib import suppress
from time import monotonic

from service.errors import Unavailable
from service.scheduler.attempt import Attempt
from service.scheduler.leader import Leader
from service.scheduler.shares import QUICK_SECONDS, Shares
from service.store import queue_reports
from service.store.lease import LeaseLost
from workers.messages import Refused
from workers.pool import Pool, Task

_AHEAD_SECONDS = 1.0
_WORTH_SAVING_SECONDS = 2.0
_CANCEL_SECONDS = 1.5
_SHUTDOWN_SECONDS = 5.0


class Attempts:
    """An attempt is kept from its launch until its end is stored, so an outage loses nothing."""

    def __init__(self, leader: Leader, shares: Shares, pool: Pool) -> None:
        self._leader, self._shares, self._pool = leader, shares, pool
        self._live: dict[Task, Attempt] = {}
        self._unsaved: dict[str, Attempt] = {}

    def __iter__(self) -> Iterator[Attempt]:
        return iter(list(self._live.values()))

    def __len__(self) -> int:
        return len(self._live)

    def taken(self, experiment_id: str) -> set[str]:
        """The runs of an experiment that the database may still call queued."""
        attempts = (*self._live.values(), *self._unsaved.values())
        return {attempt.job.id for attempt in attempts if attempt.job.experiment_id == experiment_id}

    def add(self, attempt: Attempt) -> None:
        self._live[attempt.task] = attempt
        self._shares.launched(attempt.job)

    def _release(self, attempt: Attempt) -> None:
        if self._live.pop(attempt.task, None):
            self._shares.ended(attempt.job, attempt.seconds)

    def drop(self, attempt: Attempt) -> None:
        """End a task and store nothing more of it. If it has not started, its run is still queued."""
        if attempt.task in self._live:
            attempt.task.kill()
            self._release(attempt)
            self._shares[attempt.job.experiment_id].forget()
        self._unsaved.pop(attempt.job.id, None)

    def listen(self, timeout: float) -> list[Refused]:
        """Take the messages that arrive within a time. Returns the refusals among them."""
        if not self._live:
            time.sleep(timeout)
            return []
        refusals = []
        for task in self._pool.ready(self._live, timeout):
            attempt = self._live[task]
            for message in task.read():
                if isinstance(message, Refused):
                    refusals.append(message)
                    self._release(attempt)
                    self._shares[attempt.job.experiment_id].forget()
                    break
                attempt.take(message)
                self._note(attempt)
                if attempt.ended:
                    break
        return refusals

    def _note(self, attempt: Attempt) -> None:
        if attempt.ended or not attempt.cancelled:
            self._unsaved[attempt.job.id] = attempt
        if attempt.ended:
            self._release(attempt)

    def watch(self, cpus: int) -> None:
        """End runs that ignore their limit, and take back tasks sent ahead of runs that proved slow."""
        now = monotonic()
        for attempt in reversed(list(self)):
            if now > attempt.kill_at:
                attempt.end_unpaused()
                self._note(attempt)
            elif attempt.watchdog.is_overdue(self._pool.compile_seconds):
                attempt.end_overdue()
                self._note(attempt)
            elif attempt.seconds > QUICK_SECONDS:
                self._shares[attempt.job.experiment_id].quick = 0
            elif (
                attempt.ahead
                and attempt.started_at is None
                and now - attempt.launched_at > _AHEAD_SECONDS
                and self._shares.cpus > cpus
            ):
                self._shares[attempt.job.experiment_id].typical = math.inf
                self.drop(attempt)

    def keep_only(self, run_ids: Container[str], among: list[Attempt]) -> None:
        """End the other attempts. One that has been running for a while gets a moment to save its state."""
        for attempt in among:
            if attempt.job.id in run_ids or attempt.ended or attempt.cancelled:
                continue
            attempt.log(logging.INFO, "run cancelled")
            attempt.cancelled = True
            if attempt.seconds > _WORTH_SAVING_SECONDS:
                attempt.pause(_CANCEL_SECONDS)
            else:
                self.drop(attempt)

    def save(self, age: float = 0.0) -> None:
        """Store the reports of attempts that have ended or reached an age, in one transaction.

        After `Unavailable`, call it again.
        """
        due = [attempt for attempt in self._unsaved.values() if attempt.ended or attempt.seconds >= age]
        if not due:
            return
        try:
            self._save(due)
        except (Unavailable, LeaseLost):
            raise
        except Exception:  # one of them holds something that the database refuses
            for attempt in due:
                try:
                    self._save([attempt])
                except (Unavailable, LeaseLost):
                    raise
                except Exception as error:
                    attempt.unstorable(error)
                    self._release(attempt)
                    self._save([attempt])

    def _save(self, attempts: list[Attempt]) -> None:
        with self._leader.write() as db:
            taken = queue_reports.save(db, [attempt.report for attempt in attempts])
        for attempt in attempts:
            if attempt.job.id in taken:
                attempt.report.stored()
            del self._unsaved[attempt.job.id]
        self.keep_only(taken, attempts)

    def give_back(self, attempts: Iterable[Attempt]) -> None:
        """End their tasks. Those that had started save their state, and are reported as queued again."""
        for attempt in attempts:
            if attempt.started_at is None:
                self.drop(attempt)
            else:
                attempt.pause(_SHUTDOWN_SECONDS)

    def recall(self) -> None:
        """Give back every run, and wait until that is stored."""
        self.give_back(self)
        while self._live:
            self.listen(0.05)
            self.watch(0)
            with suppress(Unavailable):
                self.save()
        self.save()
