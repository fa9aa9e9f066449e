"""The outbox, tickets, and who is told of what."""

import datetime as dt
from typing import Any

from sqlalchemy import ForeignKey, Index, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from warehouse.tables.base import Base, Code, Id, Leased, Prose
from warehouse.tables.recordings import StoredRecording


def _part_of(table: str) -> Mapped[Any]:
    return mapped_column(ForeignKey(f"{table}.id", ondelete="CASCADE"), index=True)


class Ticket(Base):
    """One span of ECG, put before a specialist."""

    __tablename__ = "tickets"

    id: Mapped[Id]
    recording_id: Mapped[int] = _part_of("recordings")
    origin_s: Mapped[float]
    """Where the span starts, counted from the recording's origin, which never moves."""
    seconds: Mapped[float]
    urgent: Mapped[bool]
    note: Mapped[Prose]
    opened_by: Mapped[str]
    opened_at: Mapped[dt.datetime]
    state: Mapped[Code] = mapped_column(default="opened", index=True)
    """`opened`, `sent`, `acknowledged`, `answered` or `closed`."""
    chase_at: Mapped[dt.datetime | None] = mapped_column(index=True)
    """When it moves to the next person, unless it has been acknowledged."""
    shares_recording: Mapped[bool] = mapped_column(default=False, server_default=false())
    """Its links open the whole recording in the viewer, and not just the span and the report."""

    recording: Mapped[StoredRecording] = relationship(lazy="joined")
    referrals: Mapped[list["Referral"]] = relationship(lazy="selectin", order_by="Referral.id", passive_deletes=True)

    @property
    def at_s(self) -> float:
        """In the times of `open_signal`."""
        return self.origin_s - self.recording.offset_s


class Referral(Base):
    """One person to whom a ticket went, and their link."""

    __tablename__ = "referrals"

    id: Mapped[Id]
    ticket_id: Mapped[int] = _part_of("tickets")
    name: Mapped[str]
    email: Mapped[str]
    phone: Mapped[Code]
    nonce: Mapped[Code] = mapped_column(unique=True)
    expires_at: Mapped[dt.datetime]


class TicketEvent(Base):
    __tablename__ = "ticket_events"

    id: Mapped[Id]
    ticket_id: Mapped[int] = _part_of("tickets")
    at: Mapped[dt.datetime]
    kind: Mapped[Code]
    """A ticket's state, or `forwarded`, `undelivered`, `unanswered` or `misfiled`."""
    actor: Mapped[str]
    text: Mapped[Prose]


class Message(Leased, Base):
    __tablename__ = "messages"
    __table_args__ = (Index(None, "state", "due_at"), Index(None, "state", "ended_at"))

    uid: Mapped[Code]
    """The same on every attempt, so that a receiver can spot a repeat."""
    channel: Mapped[Code]
    recipient: Mapped[str]
    subject: Mapped[str]
    text: Mapped[Prose]
    html: Mapped[Prose] = mapped_column(default="")
    urgent: Mapped[bool] = mapped_column(default=False)
    confidential: Mapped[bool] = mapped_column(default=False)
    """Shown to nobody, and wiped once sent."""
    patient_id: Mapped[int | None] = _part_of("patients")
    ticket_id: Mapped[int | None] = _part_of("tickets")
    created_at: Mapped[dt.datetime]
    state: Mapped[Code] = mapped_column(default="waiting")
    """`waiting`, `sent`, `failed` (refused for good) or `cancelled`."""
    due_at: Mapped[dt.datetime]
    ended_at: Mapped[dt.datetime | None]
    error: Mapped[Prose] = mapped_column(default="")
    progress: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """What the channel needs to carry on where an attempt broke off."""


class Attachment(Base):
    __tablename__ = "attachments"

    id: Mapped[Id]
    message_id: Mapped[int] = _part_of("messages")
    name: Mapped[str]
    media_type: Mapped[Code]
    data: Mapped[bytes]


class Notice(Base):
    """Something that has been announced, so that it is not announced again."""

    __tablename__ = "notices"

    key: Mapped[Code] = mapped_column(primary_key=True, name="key_sha256")
    kind: Mapped[Code] = mapped_column(index=True)
    patient_id: Mapped[int | None] = _part_of("patients")
    at: Mapped[dt.datetime]
    over_at: Mapped[dt.datetime | None]


class Subscription(Base):
    """What one user chose. A user without a row gets the defaults of their role."""

    __tablename__ = "subscriptions"

    user_id: Mapped[int] = mapped_column(
        ForeignKey("users.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    channels: Mapped[dict[str, Any]]
    """For each event, the channels that carry it."""


class RegularSummary(Base):
    """A doctor's standing order for one patient's report."""

    __tablename__ = "regular_summaries"
    __table_args__ = (UniqueConstraint("patient_id", "email"),)

    id: Mapped[Id]
    patient_id: Mapped[int] = _part_of("patients")
    email: Mapped[str]
    every_days: Mapped[int]
    due_date: Mapped[dt.date] = mapped_column(index=True)
    """The last day of the next report."""
