"""Column types that behave the same on SQLite and MySQL, and what tables have in common."""

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar

from sqlalchemy import JSON, BigInteger, DateTime, Dialect, Double, LargeBinary, MetaData, String, Text, TypeDecorator
from sqlalchemy.dialects import mysql
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

MYSQL = ("mysql", "mariadb")


class UtcDateTime(TypeDecorator[datetime]):
    """A moment, stored as UTC to the microsecond. Python always sees it with a zone."""

    impl = DateTime().with_variant(mysql.DATETIME(fsp=6), *MYSQL)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        if value.tzinfo is None:
            raise ValueError(f"{value} has no time zone")
        return value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return None if value is None else value.replace(tzinfo=UTC)


Id = Annotated[int, mapped_column(primary_key=True)]
Big = Annotated[int, mapped_column(BigInteger)]
Code = Annotated[str, mapped_column(String(64))]
Prose = Annotated[str, mapped_column(Text().with_variant(mysql.LONGTEXT(), *MYSQL))]


NO_REUSED_IDS = {"sqlite_autoincrement": True}
"""For rows that can be erased while the audit log and links still name them."""


class Base(DeclarativeBase):
    """`str` holds 255 characters. Keep `bytes` under 7 MB: PyMySQL doubles them, and a packet holds 16 MiB."""

    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        str: String(255),
        float: Double(),
        datetime: UtcDateTime(),
        bytes: LargeBinary().with_variant(mysql.LONGBLOB(), *MYSQL),
        dict[str, Any]: JSON(),
        list[Any]: JSON(),
    }


class Leased:
    """A row that stands for work: see warehouse.leases."""

    id: Mapped[Id]
    lease_owner: Mapped[str | None] = mapped_column(index=True)
    lease_until: Mapped[datetime | None]
    attempts: Mapped[int] = mapped_column(default=0)
