"""Inserting many rows: by COPY on PostgreSQL, where a statement for each row is several times slower."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnDefault, Connection, Table, TypeDecorator, insert

Row = Mapping[str, Any]

_BATCH_ROWS = 2000
_BATCH_BYTES = 16 * 2**20
_WORTH_ANALYZING = 10_000


def add(db: Connection, table: Table, rows: Iterable[Row]) -> None:
    """Insert rows that all have the same keys. Only a batch of them is in memory at a time."""
    on_postgresql, count = db.dialect.name == "postgresql", 0
    for batch in _batches(rows):
        if on_postgresql:
            _copy(db, table, batch)
        else:
            db.execute(insert(table), batch)
        count += len(batch)
    if on_postgresql and count >= _WORTH_ANALYZING:
        db.exec_driver_sql(f"ANALYZE {table.name}")  # or queries are planned for the table as it was


def _batches(rows: Iterable[Row]) -> Iterator[list[Row]]:
    batch, nbytes = [], 0
    for row in rows:
        batch.append(row)
        nbytes += len(row.get("data", b""))
        if len(batch) == _BATCH_ROWS or nbytes >= _BATCH_BYTES:
            yield batch
            batch, nbytes = [], 0
    if batch:
        yield batch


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
