"""Creating and upgrading the schema, and refusing one that this release does not know."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, inspect

from service.settings import StartupError
from service.store.tables import metadata

VERSION_TABLE = "alembic_version"
_MIGRATIONS = str(Path(__file__).parent / "migrations")


def is_current(db: Connection) -> bool:
    """Whether the schema needs no upgrade. It only reads; StartupError if it is not ours to upgrade."""
    scripts = ScriptDirectory(_MIGRATIONS)
    found = MigrationContext.configure(db).get_current_heads()
    unknown = set(found) - {script.revision for script in scripts.walk_revisions()}
    if unknown:
        raise StartupError(
            f"the database has schema {min(unknown)}, from a newer release of Inexact or another program; "
            f"this release knows up to {scripts.get_current_head()}. It was left untouched: upgrade Inexact"
        )
    if not found and (taken := set(inspect(db).get_table_names()) & set(metadata.tables)):
        raise StartupError(
            f"the database already has another program's table '{min(taken)}'; use an empty one"
        )
    return found == (scripts.get_current_head(),)


def revision(db: Connection) -> str | None:
    return MigrationContext.configure(db).get_current_revision()


def reflect(db: Connection) -> MetaData:
    """Our tables as the database has them."""
    found = MetaData()
    found.reflect(db, only=lambda name, _: name in metadata.tables or name == VERSION_TABLE)
    return found


def drop(db: Connection) -> None:
    reflect(db).drop_all(db)


def upgrade(db: Connection, to: str = "head") -> None:
    """Bring the schema up to date, within the caller's write transaction."""
    config = Config(attributes={"connection": db})
    config.set_main_option("script_location", _MIGRATIONS.replace("%", "%%"))
    command.upgrade(config, to)
