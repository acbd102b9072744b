"""Experiments that a command or a script is waiting for. Its process is their owner until it stops waiting."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, or_, select, update

from service.store.columns import now
from service.store.tables import experiments

HEARTBEAT_SECONDS = 30.0
"""How often an owner that performs its own runs shows that it lives, to processes that cannot see it."""


class Unfinished(NamedTuple):
    id: str
    pk: int
    name: str
    owner: str | None
    in_process: bool | None
    updated_at: datetime
    left: int
    """Its queued and running runs."""

    @property
    def silent(self) -> bool:
        return (now() - self.updated_at).total_seconds() > 10 * HEARTBEAT_SECONDS


_COLUMNS = [experiments.c[name] for name in Unfinished._fields[:-1]]
_UNFINISHED = select(*_COLUMNS, experiments.c.queued + experiments.c.running).where(
    or_(experiments.c.queued > 0, experiments.c.running > 0)
)


def unfinished(db: Connection) -> list[Unfinished]:
    return [Unfinished._make(row) for row in db.execute(_UNFINISHED)]


def newest(db: Connection) -> int:
    """Every experiment that is submitted from now on has a larger `pk`."""
    return db.scalar(select(func.max(experiments.c.pk))) or 0


def heartbeat(db: Connection, experiment_id: str) -> None:
    db.execute(update(experiments).where(experiments.c.id == experiment_id).values(updated_at=now()))


def release(db: Connection, experiment_id: str) -> None:
    db.execute(
        update(experiments).where(experiments.c.id == experiment_id).values(owner=None, in_process=None)
    )
