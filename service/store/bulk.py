"""Inserting many rows: by COPY on PostgreSQL, where a statement for each row is several times slower."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from pydantic_core import to_json
from sqlalchemy import ColumnDefault, Connection, Table, TypeDecorator, insert

Row = Mapping[str, Any]

BATCH_ROWS = 200
BATCH_BYTES = 4 * 2**20


def batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    """The rows in lots that each take a moment to insert."""
    batch, nbytes = [], 0
    for row in rows:
        batch.append(row)
        nbytes += len(row.get("data", b"")) + len(to_json(row.get("problem")))  # which may hold a long x0
        if len(batch) == BATCH_ROWS or nbytes >= BATCH_BYTES:
            yield batch
            batch, nbytes = [], 0
    if batch:
        yield batch


def add(db: Connection, table: Table, rows: Sequence[Row]) -> None:
    """Insert rows that all have the same keys."""
    if db.dialect.name == "postgresql":
        _copy(db, table, rows)
    else:
        db.execute(insert(table), rows)


def _copy(db: Connection, table: Table, rows: Sequence[Row]) -> None:
    columns = {}
    for column in table.columns:
        if column.name in rows[0]:
            values = [row[column.name] for row in rows]
        elif isinstance(column.default, ColumnDefault):
            values = [column.default.arg] * len(rows)
        else:
            continue
        if isinstance(column.type, TypeDecorator):
            values = [column.type.process_bind_param(value, db.dialect) for value in values]
        columns[f'"{column.name}"'] = values
    connection: Any = db.connection.driver_connection
    with (
        connection.cursor() as cursor,
        cursor.copy(f"COPY {table.name} ({', '.join(columns)}) FROM STDIN") as copy,
    ):
        for record in zip(*columns.values(), strict=True):
            copy.write_row(record)
