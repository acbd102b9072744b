"""The attempts in flight: listening to them, ending them, and storing what they report."""

import logging
import time
from collections.abc import Container, Iterator
from time import monotonic

from service.errors import Unavailable
from service.scheduler.flight import Flight
from service.scheduler.shares import QUICK_SECONDS, Shares
from service.scheduler.tenure import Tenure
from service.store import queue_reports
from service.store.lease import LeaseLost
from workers import streams
from workers.messages import Refused

_AHEAD_SECONDS = 1.0


class Flights:
    """An attempt is kept from its launch until its end is stored, so an outage loses nothing."""

    def __init__(self, tenure: Tenure, shares: Shares) -> None:
        self._tenure, self._shares = tenure, shares
        self._flying: dict[streams.Stream, Flight] = {}
        self._unsaved: dict[str, Flight] = {}

    def __iter__(self) -> Iterator[Flight]:
        return iter(list(self._flying.values()))

    def __len__(self) -> int:
        return len(self._flying)

    def taken(self, experiment_id: str) -> set[str]:
        """The runs of an experiment that the database may still call queued."""
        flights = (*self._flying.values(), *self._unsaved.values())
        return {flight.job.id for flight in flights if flight.job.experiment_id == experiment_id}

    def add(self, flight: Flight) -> None:
        self._flying[flight.stream] = flight
        self._shares.launched(flight.job)

    def _land(self, flight: Flight) -> None:
        if self._flying.pop(flight.stream, None):
            self._shares.landed(flight.job, flight.seconds)

    def drop(self, flight: Flight) -> None:
        """End a task and store nothing more of it. If it has not started, its run is still queued."""
        if flight.stream in self._flying:
            flight.stream.kill()
            self._land(flight)
            self._shares[flight.job.experiment_id].forget()
        self._unsaved.pop(flight.job.id, None)

    def listen(self, timeout: float) -> list[Refused]:
        """Take the messages that arrive within a time. Returns the refusals among them."""
        if not self._flying:
            time.sleep(timeout)
            return []
        refusals = []
        for stream in streams.ready(self._flying, timeout):
            flight = self._flying[stream]
            for message in stream.read():
                if isinstance(message, Refused):
                    refusals.append(message)
                    self._land(flight)
                    self._shares[flight.job.experiment_id].forget()
                    break
                flight.take(message)
                self._note(flight)
                if flight.ended:
                    break
        return refusals

    def _note(self, flight: Flight) -> None:
        self._unsaved[flight.job.id] = flight
        if flight.ended:
            self._land(flight)

    def watch(self, cpus: int) -> None:
        """End runs that ignore their limit, and take back tasks sent ahead of runs that proved slow."""
        now = monotonic()
        for flight in reversed(list(self)):
            if flight.is_overdue():
                flight.end_overdue()
                self._note(flight)
            elif flight.seconds > QUICK_SECONDS:
                self._shares[flight.job.experiment_id].quick = 0
            elif (
                flight.ahead
                and flight.started_at is None
                and now - flight.launched_at > _AHEAD_SECONDS
                and self._shares.cpus > cpus
            ):
                self.drop(flight)

    def keep_only(self, run_ids: Container[str], among: list[Flight]) -> None:
        for flight in among:
            if flight.job.id not in run_ids:
                if not flight.ended:
                    flight.log(logging.INFO, "run cancelled")
                self.drop(flight)

    def save(self) -> None:
        """Store what has been reported, in one transaction. After `Unavailable`, call it again."""
        if not self._unsaved:
            return
        try:
            self._save(list(self._unsaved.values()))
        except (Unavailable, LeaseLost):
            raise
        except Exception:  # one of them holds something that the database refuses
            for flight in list(self._unsaved.values()):
                try:
                    self._save([flight])
                except (Unavailable, LeaseLost):
                    raise
                except Exception as error:
                    flight.unstorable(error)
                    self._land(flight)
                    self._save([flight])

    def _save(self, flights: list[Flight]) -> None:
        with self._tenure.write() as db:
            taken = queue_reports.save(db, [flight.report for flight in flights])
        for flight in flights:
            flight.report.values, flight.report.chunks = {}, []
            del self._unsaved[flight.job.id]
        self.keep_only(taken, flights)

    def recall(self) -> None:
        """End every task, and report those that had started as queued again, through no fault of theirs."""
        for flight in self:
            if flight.started_at is None:
                self.drop(flight)
                continue
            flight.stream.kill()
            flight.report.requeue(f"attempt {flight.report.attempt} was ended by a shutdown")
            flight.log(logging.INFO, "run requeued")
            self._note(flight)
