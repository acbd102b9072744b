"""The lease that makes one scheduler of a database the active one. Its epoch fences every write."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, select, update

from service.store.database import clock
from service.store.tables import lease


class LeaseLost(Exception):
    """Another scheduler has taken over."""


@dataclass(frozen=True)
class Holding:
    holder: str | None
    epoch: int
    expired: bool


def current(db: Connection) -> Holding:
    row = db.execute(select(lease.c.holder, lease.c.epoch, lease.c.expires)).one()
    return Holding(row.holder, row.epoch, row.expires <= clock(db))


def take(db: Connection, seen: Holding, holder: str, code_version: str, seconds: float) -> int | None:
    """Take the lease if it is still as it was seen. Returns the new epoch, or None."""
    if current(db) != seen:
        return None
    epoch = seen.epoch + 1
    values = {"holder": holder, "epoch": epoch, "code_version": code_version, "nodes": None}
    return epoch if _set(db, seen.epoch, expires=clock(db) + seconds, **values) else None


def check(db: Connection, epoch: int) -> None:
    """Call it first in a write transaction: since writers take turns, the lease then holds to its end."""
    if db.scalar(_EPOCH) != epoch:
        raise LeaseLost


def renew(db: Connection, epoch: int, seconds: float) -> None:
    if not _set(db, epoch, expires=clock(db) + seconds):
        raise LeaseLost


def publish(db: Connection, epoch: int, nodes: list[dict[str, Any]]) -> None:
    """Say which nodes the holder has, as `records.Node` has them."""
    _set(db, epoch, nodes=nodes)


def release(db: Connection, epoch: int) -> None:
    _set(db, epoch, holder=None, expires=0.0, nodes=None)


_EPOCH = select(lease.c.epoch)


def _set(db: Connection, held: int, **values: Any) -> bool:
    return db.execute(update(lease).where(lease.c.epoch == held).values(values)).rowcount == 1
