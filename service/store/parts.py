"""Large values as numbered parts: both databases refuse a single value of a gigabyte."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from sqlalchemy import Column, Connection, Executable, bindparam, insert, select

PART_BYTES = 8 * 2**20


def rows(owner: Column[str], key: str, blob: bytes) -> Iterator[dict[str, Any]]:
    """A value as rows for the table of `owner`, the column that holds `key`."""
    for sequence, start in enumerate(range(0, len(blob), PART_BYTES)):
        yield {owner.name: key, "sequence": sequence, "data": blob[start : start + PART_BYTES]}


def write(db: Connection, owner: Column[str], key: str, blob: bytes) -> None:
    for row in rows(owner, key, blob):
        db.execute(insert(owner.table), row)


@cache
def _query(owner: Column[str]) -> Executable:
    return select(owner.table.c.data).where(owner == bindparam("key")).order_by(owner.table.c.sequence)


def read(db: Connection, owner: Column[str], key: str) -> bytes:
    """The value, or no bytes if there is none."""
    return b"".join(db.scalars(_query(owner), {"key": key}))
