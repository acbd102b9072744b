"""The engine, and the two kinds of transaction."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any, Self

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc

from service.errors import Unavailable
from service.settings import Settings, StartupError
from service.store import schema

WAIT_SECONDS = 60
"""How long a writer waits for its turn."""
_WRITE_LOCK = 0x696E6578616374  # "inexact"

_BEGIN = {
    ("sqlite", False): "BEGIN",
    ("sqlite", True): "BEGIN IMMEDIATE",  # upgrading a read to a write would ignore the busy timeout
    ("postgresql", False): "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
    # The time-outs free the lock from a process that froze, or a machine that vanished, while holding it.
    ("postgresql", True): (
        f"SET LOCAL lock_timeout = '{WAIT_SECONDS}s'; "
        f"SET LOCAL idle_in_transaction_session_timeout = '{WAIT_SECONDS // 2}s'; "
        f"SELECT pg_advisory_xact_lock({_WRITE_LOCK})"
    ),
}
_CLOCK = {
    "sqlite": "SELECT (julianday('now') - 2440587.5) * 86400",
    "postgresql": "SELECT extract(epoch FROM clock_timestamp())",
}


class Store:
    """A database. Readers see one snapshot and never wait; writers take turns, on PostgreSQL as on SQLite.

    So a write transaction may read, decide and write without row locks, and none can deadlock.
    Both kinds raise `Unavailable` when the database is down or full.
    """

    def __init__(self, url: URL) -> None:
        self.engine = _sqlite(url) if url.get_backend_name() == "sqlite" else _postgresql(url)
        direct = {"isolation_level": "AUTOCOMMIT"} if self.engine.name == "postgresql" else {}
        self._direct = self.engine.execution_options(**direct)
        self._turn = threading.Lock()  # spares this process's writers SQLite's polling for the lock

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """Connect, and create or upgrade the schema. Replicas may do so at the same moment."""
        store = cls(settings.database)
        try:
            store._prepare()
        except BaseException:
            store.close()
            raise
        return store

    def _prepare(self) -> None:
        url = self.engine.url
        try:
            if self.engine.name == "sqlite":
                Path(str(url.database)).parent.mkdir(parents=True, exist_ok=True)
            with self.read() as db:
                current = schema.is_current(db)
            if self.engine.name == "sqlite":
                self._use_write_ahead_log()
            if not current:
                with self.write() as db:
                    if not schema.is_current(db):
                        schema.upgrade(db)
        except (OSError, sqlite3.Error, exc.DatabaseError) as error:
            raise StartupError(f"cannot use the database {url}: {getattr(error, 'orig', error)}") from error

    def _use_write_ahead_log(self) -> None:
        """The mode is kept in the file. Changing it ignores the busy timeout, so this waits by itself."""
        deadline = time.monotonic() + WAIT_SECONDS
        while True:
            try:
                with self.engine.connect() as db:
                    db.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except exc.OperationalError as error:
                if "locked" not in str(error.orig) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def read(self) -> AbstractContextManager[Connection]:
        return self._transaction(write=False)

    def glance(self) -> AbstractContextManager[Connection]:
        """For a single query, which needs no transaction round it and so saves three round trips."""
        return self._transaction(write=None)

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Commits when the block ends, or rolls back if it raises. Keep it short, and never nest it."""
        if not self._turn.acquire(timeout=WAIT_SECONDS):
            raise Unavailable("the database is busy")
        try:
            with self._transaction(write=True) as db:
                yield db
        finally:
            self._turn.release()

    @contextmanager
    def _transaction(self, *, write: bool | None) -> Iterator[Connection]:
        try:
            with (self._direct if write is None else self.engine).begin() as db:
                if write is not None:
                    db.exec_driver_sql(_BEGIN[self.engine.name, write])
                yield db
        except exc.TimeoutError as error:
            raise Unavailable("the database is busy") from error
        except (exc.DBAPIError, self.engine.dialect.loaded_dbapi.Error) as error:
            original = getattr(error, "orig", error)  # COPY goes past SQLAlchemy
            standby = write and getattr(original, "sqlstate", None) == "25006"  # read-only, after a failover
            down = isinstance(original, self.engine.dialect.loaded_dbapi.OperationalError)
            if down or standby or getattr(error, "connection_invalidated", False):
                cause = str(original).partition("\n")[0]
                raise Unavailable(f"the database is unavailable: {cause}") from error
            raise

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def clock(db: Connection) -> float:
    """Seconds since 1970 by the database's clock, the only one that all machines share."""
    return float(db.exec_driver_sql(_CLOCK[db.dialect.name]).scalar_one())


def _sqlite(url: URL) -> Engine:
    engine = create_engine(
        url,
        connect_args={"timeout": WAIT_SECONDS, "isolation_level": None},  # we say BEGIN ourselves
        pool_size=8,
        max_overflow=-1,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute("PRAGMA synchronous = FULL")  # what was acknowledged survives a power cut
        connection.execute(
            "PRAGMA cache_size = -8192"
        )  # KiB: the index pages that a large submission touches
        connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")

    return engine


def _postgresql(url: URL) -> Engine:
    patience = {
        "connect_timeout": 5,
        "keepalives_idle": 10,
        "keepalives_interval": 5,
        "tcp_user_timeout": 30_000,
    }
    return create_engine(
        url,
        # Without prepared statements each query is planned for its values, as the queue's skewed states need.
        connect_args={"prepare_threshold": None, "client_encoding": "utf8"}
        | {name: value for name, value in patience.items() if name not in url.query},
        pool_size=8,
        max_overflow=12,
        pool_pre_ping=True,
        hide_parameters=True,
    )
