"""Studies: monitoring that was ordered for a question and a period, and ends in one report."""

import datetime as dt
from typing import Any

from sqlalchemy import Connection, ForeignKey, Index, UniqueConstraint, bindparam, event, inspect, true, update
from sqlalchemy.orm import Mapped, mapped_column, relationship

from warehouse.tables.base import NO_REUSED_IDS, Base, Code, Id, Prose
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.signatures import SignedVersion


class Study(Base):
    """It holds whatever ECG its patient has for its dates, so no recording names it."""

    __tablename__ = "studies"
    __table_args__ = (Index(None, "signed", "last_date"), NO_REUSED_IDS)

    id: Mapped[Id]
    patient_id: Mapped[int] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    first_date: Mapped[dt.date]
    last_date: Mapped[dt.date]
    """Included. Both are the patient's local dates."""
    planned_days: Mapped[int]
    """As first ordered."""
    indication: Mapped[Prose]
    referrer: Mapped[str] = mapped_column(default="")
    referrer_email: Mapped[str] = mapped_column(default="")
    limits: Mapped[dict[str, Any]] = mapped_column(default=dict)
    """The fields of classifier.study_limits.StudyLimits that are set."""
    contacts: Mapped[list[Any]] = mapped_column(default=list)
    """The mail addresses and phone numbers that are told when a limit is met."""
    ordered_by: Mapped[str]
    ordered_at: Mapped[dt.datetime]
    ended_at: Mapped[dt.datetime | None]
    """When someone ended it by hand."""
    ended_why: Mapped[Prose] = mapped_column(default="")
    cancelled_at: Mapped[dt.datetime | None]
    cancelled_why: Mapped[Prose] = mapped_column(default="")
    conclusion: Mapped[Prose] = mapped_column(default="")
    """A draft, unless the study is `signed`."""
    signed: Mapped[bool] = mapped_column(default=False)
    """Its latest signed version is in force: nothing that the report covers has changed since."""

    patient: Mapped[Patient] = relationship(lazy="joined")

    @property
    def days(self) -> int:
        return (self.last_date - self.first_date).days + 1


_LAPSE_A_SIGNATURE = ("patient_id", "revision", "samples", "needs_review", "verdict", "downgraded", "answer_unread")
"""Of a recording. New ECG, a correction, a graver analysis, another verdict and a move each change one of them."""


# Every piece of a running day runs this, and building a statement costs more than running it.
_LAPSE = (
    update(Study)
    .where(Study.patient_id == bindparam("patient"), Study.signed == true())
    .where(Study.first_date <= bindparam("day"), Study.last_date >= bindparam("day"))
    .values(signed=False)
)


def _lapse_studies(connection: Connection, patient_ids: set[int | None], day: dt.date) -> None:
    for patient_id in sorted(filter(None, patient_ids)):
        connection.execute(_LAPSE, {"patient": patient_id, "day": day})


@event.listens_for(StoredRecording, "after_insert")
@event.listens_for(StoredRecording, "after_delete")
def _recording_came_or_went(_mapper: object, connection: Connection, stored: StoredRecording) -> None:
    _lapse_studies(connection, {stored.patient_id}, stored.date)


@event.listens_for(StoredRecording, "after_update")
def _recording_changed(_mapper: object, connection: Connection, stored: StoredRecording) -> None:
    """Watched here, so that no way of changing a recording can leave its study's signature standing."""
    columns = inspect(stored).attrs
    if any(columns[name].history.has_changes() for name in _LAPSE_A_SIGNATURE):
        _lapse_studies(connection, {stored.patient_id, *columns.patient_id.history.deleted}, stored.date)


class SignedStudyPiece(Base):
    __tablename__ = "signed_study_pieces"

    report_id: Mapped[int] = mapped_column(
        ForeignKey("signed_study_reports.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    data: Mapped[bytes]


class SignedStudyReport(SignedVersion, Base):
    """Its verdict is the study's standing at the signature, and its interpretation is the conclusion."""

    __tablename__ = "signed_study_reports"
    __table_args__ = (UniqueConstraint("study_id", "number"),)
    piece_table = SignedStudyPiece

    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"))

    @property
    def owner(self) -> tuple[str, int]:
        return "study", self.study_id


class StudyPush(Base):
    """Like warehouse.tables.records.RecordPush."""

    __tablename__ = "study_pushes"

    study_id: Mapped[int] = mapped_column(
        ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True, autoincrement=False
    )
    message_id: Mapped[int | None] = mapped_column(ForeignKey("messages.id", ondelete="SET NULL"), index=True)
    remote: Mapped[dict[str, Any]] = mapped_column(default=dict)


class StudyNotification(Base):
    """Someone was to be told of something in a study. It outlasts its message, which the outbox forgets."""

    __tablename__ = "study_notifications"

    id: Mapped[Id]
    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"), index=True)
    kind: Mapped[Code]
    """`finding`; or, to the referrer, the signed `report`, that it is `outdated`, or its `withdrawal`."""
    at: Mapped[dt.datetime]
    about: Mapped[Prose]
    channel: Mapped[Code]
    """`mail`, `sms`, or `phone` for a call that staff noted."""
    recipient: Mapped[str]
    message_id: Mapped[int | None] = mapped_column(ForeignKey("messages.id", ondelete="SET NULL"), index=True)
    sent_at: Mapped[dt.datetime | None]
    """When the message was first accepted, or the call was made. Until then nobody has been told."""
