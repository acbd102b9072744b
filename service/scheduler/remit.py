"""Which experiments a scheduler takes.

A service's takes all, apart from those that their owners perform themselves. A command's takes only what
somebody is waiting for, so that a new experiment never queues behind an abandoned one.
"""

from contextlib import suppress

from service.errors import Unavailable
from service.scheduler.leader import Leader
from service.settings import Settings
from service.store import Store, owners, queue_reports
from service.store.owners import Unfinished
from workers.processes import is_running


def anyone_waits(store: Store, apart_from: str | None = None) -> bool:
    """Whether a living process of this machine waits for a scheduler to perform its experiment."""
    with suppress(Unavailable), store.read() as db:
        others = (each for each in owners.unfinished(db) if each.id != apart_from and not each.in_process)
        return any(each.owner and is_running(each.owner) for each in others)
    return False


class Remit:
    """`only` is the id of the one experiment that a scheduler in its owner's process performs."""

    def __init__(self, settings: Settings, leader: Leader, only: str | None = None) -> None:
        self._settings, self._leader, self._only = settings, leader, only
        with leader.store.read() as db:
            self._older = owners.newest(db) if settings.attended else 0

    def taken(self) -> set[str]:
        """The ids of the unfinished experiments that are this scheduler's."""
        if self._only is not None:
            return {self._only}
        with self._leader.store.read() as db:
            unfinished = owners.unfinished(db)
        return {each.id for each in unfinished if self._takes(each)}

    def _takes(self, experiment: Unfinished) -> bool:
        alive = experiment.owner and is_running(experiment.owner)
        if experiment.in_process:
            if alive is False or (alive is None and experiment.silent):
                with self._leader.write() as db:
                    owners.release(db, experiment.id)
                    queue_reports.recover(db, self._settings.max_attempts, experiment.id)
            return False
        if not self._settings.attended:
            return True
        return bool(alive) or (alive is not False and experiment.pk > self._older)
