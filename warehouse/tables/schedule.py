"""What the unattended jobs have done."""

import datetime as dt

from sqlalchemy.orm import Mapped, mapped_column

from warehouse.tables.base import Base, Code, Prose


class Night(Base):
    """A date whose deadline has been dealt with."""

    __tablename__ = "nights"

    date: Mapped[dt.date] = mapped_column(primary_key=True)
    closed_at: Mapped[dt.datetime]
    expected: Mapped[int]
    missing: Mapped[int]
    """At the deadline. Late uploads do not change it."""


class SharedSettings(Base):
    """One row: the settings without their secrets, so that a worker needs only the database."""

    __tablename__ = "shared_settings"

    id: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    json: Mapped[Prose]


class JobRun(Base):
    """The latest run of each job."""

    __tablename__ = "job_runs"

    name: Mapped[Code] = mapped_column(primary_key=True)
    at: Mapped[dt.datetime]
    error: Mapped[Prose | None]
