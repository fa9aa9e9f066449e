"""The schema's version, and moving a database to the current one."""

from pathlib import Path

from sqlalchemy import inspect, text

from recording.errors import NightbeatError
from warehouse.database import Database, plain_errors
from warehouse.tables import all_tables

MIGRATIONS = Path(__file__).with_name("migrations")


def known_versions() -> list[str]:
    """Oldest first. A migration's file name starts with its version, so this needs no Alembic."""
    return sorted(path.name.partition("_")[0] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def stored_version(db: Database) -> str | None:
    """None for a database that has never been set up. A version from a later release is refused."""
    with db.read() as session:
        if not inspect(session.connection()).has_table("alembic_version"):
            return None
        version: str | None = session.scalar(text("SELECT version_num FROM alembic_version"))
    if version is not None and version not in known_versions():
        raise NightbeatError(
            f"the database has schema {version}, newer than this release knows ({known_versions()[-1]}): "
            "install the later release again"
        )
    return version


def migrate(db: Database, version: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    with plain_errors(), db.engine.execution_options(writing=True).begin() as connection:
        if connection.dialect.name != "sqlite":
            # Tables inherit this, and so compare text exactly, as SQLite does.
            connection.execute(text("ALTER DATABASE CHARACTER SET utf8mb4 COLLATE utf8mb4_bin"))
        config.attributes.update(connection=connection, metadata=all_tables())
        command.upgrade(config, version)
