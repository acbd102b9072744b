"""Large values as numbered parts: both databases refuse a single value of a gigabyte."""

from sqlalchemy import Column, Connection, insert, select

PART_BYTES = 8 * 2**20


def write(db: Connection, owner: Column[str], key: str, blob: bytes) -> None:
    """Store a value in the table of `owner`, the column that holds `key`."""
    for sequence, start in enumerate(range(0, len(blob), PART_BYTES)):
        part = {owner.name: key, "sequence": sequence, "data": blob[start : start + PART_BYTES]}
        db.execute(insert(owner.table), part)


def read(db: Connection, owner: Column[str], key: str) -> bytes:
    """The value, or no bytes if there is none."""
    table = owner.table
    return b"".join(db.scalars(select(table.c.data).where(owner == key).order_by(table.c.sequence)))
