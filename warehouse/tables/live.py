"""Live calls, while they last and afterwards."""

import datetime as dt
from typing import Any

from sqlalchemy import ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from warehouse.tables.base import Base, Big, Code, Id
from warehouse.tables.patients import Device, Patient
from warehouse.tables.users import User


class LiveCall(Base):
    __tablename__ = "live_calls"
    __table_args__ = (UniqueConstraint("device_id", "call_key"),)

    id: Mapped[Id]
    device_id: Mapped[int] = mapped_column(ForeignKey("devices.id"))
    call_key: Mapped[Code]
    """Chosen by the device, so that it can ask again when an answer is lost."""
    label: Mapped[str]
    patient_id: Mapped[int | None] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    recording_id: Mapped[int | None] = mapped_column(ForeignKey("recordings.id", ondelete="CASCADE"), index=True)
    fs_hz: Mapped[float]
    leads: Mapped[list[Any]]
    calibrated: Mapped[bool]
    highpass_hz: Mapped[float | None]
    started_at: Mapped[dt.datetime]
    heard_at: Mapped[dt.datetime]
    next_chunk: Mapped[int] = mapped_column(default=0)
    end_sample: Mapped[Big] = mapped_column(default=0)
    state: Mapped[Code] = mapped_column(default="open", index=True)
    """`open`, `stopping` (a clinician has asked), `complete` (the device has sent all) or `ended`."""
    taken_by_id: Mapped[int | None] = mapped_column(ForeignKey("users.id", ondelete="SET NULL"))
    offered_to_id: Mapped[int | None] = mapped_column(ForeignKey("users.id", ondelete="SET NULL"))
    attended_at: Mapped[dt.datetime | None]
    """When the page of whoever has the call last asked for news."""
    watched_sample: Mapped[Big] = mapped_column(default=0)
    monitor: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """See jobs.live.watching."""

    device: Mapped[Device] = relationship(lazy="joined")
    patient: Mapped[Patient | None] = relationship(lazy="joined")
    taken_by: Mapped[User | None] = relationship(lazy="joined", foreign_keys=taken_by_id)
    offered_to: Mapped[User | None] = relationship(foreign_keys=offered_to_id)


class LiveChunk(Base):
    """As it arrived, until the call's recording holds it."""

    __tablename__ = "live_chunks"
    __table_args__ = (UniqueConstraint("call_id", "number"),)

    id: Mapped[Id]
    call_id: Mapped[int] = mapped_column(ForeignKey("live_calls.id", ondelete="CASCADE"))
    number: Mapped[int]
    end_sample: Mapped[Big]
    data: Mapped[bytes]


class LiveOrder(Base):
    """From the clinician to the device."""

    __tablename__ = "live_orders"

    id: Mapped[Id]
    call_id: Mapped[int] = mapped_column(ForeignKey("live_calls.id", ondelete="CASCADE"), index=True)
    kind: Mapped[Code]
    """`advice` or `record`."""
    fields: Mapped[dict[str, Any]]
    by: Mapped[str] = mapped_column(name="made_by")
    at: Mapped[dt.datetime]
    delivered_at: Mapped[dt.datetime | None]
    recording_id: Mapped[int | None] = mapped_column(ForeignKey("recordings.id", ondelete="SET NULL"))


class Duty(Base):
    """A clinician who takes calls."""

    __tablename__ = "duties"

    user_id: Mapped[int] = mapped_column(
        ForeignKey("users.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    until: Mapped[dt.datetime]

    user: Mapped[User] = relationship(lazy="joined")
