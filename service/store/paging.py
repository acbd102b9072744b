"""Keyset pages: a page costs the same wherever it lies, and rows added meanwhile shift nothing."""

from collections.abc import Callable
from typing import Any, TypeVar

from sqlalchemy import Column, Connection, RowMapping, Select

from service.errors import Invalid
from service.records import Page

T = TypeVar("T")


def page(
    db: Connection,
    query: Select[Any],
    key: Column[int],
    record: Callable[[RowMapping], T],
    limit: int,
    cursor: str | None,
    *,
    newest_first: bool = False,
) -> Page[T]:
    """One page of a query that selects `key`."""
    if cursor:
        if not (cursor.isascii() and cursor.isdigit() and len(cursor) <= 18):
            raise Invalid("must be the `next_cursor` of an earlier page", field="cursor")
        query = query.where(key < int(cursor) if newest_first else key > int(cursor))
    rows = db.execute(query.order_by(key.desc() if newest_first else key).limit(limit + 1)).mappings().all()
    next_cursor = str(rows[limit - 1][key.name]) if len(rows) > limit else None
    return Page(items=[record(row) for row in rows[:limit]], next_cursor=next_cursor)
