"""What a recording leaves behind when it moves to another patient, which an erasure of either has to reach."""

from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import ColumnElement, delete, inspect, select, update

from warehouse.database import Session
from warehouse.tables.messages import Attachment, Message, Ticket
from warehouse.tables.recordings import Filing, StoredRecording
from warehouse.tables.signatures import SignedReport
from warehouse.tables.studies import SignedStudyReport, Study
from warehouse.tickets import first_left


@dataclass(frozen=True)
class Leftovers:
    """By their ids."""

    tickets: set[int] = field(default_factory=set)
    """Asked in the patient's name, of ECG that is now someone else's."""
    day_reports: set[int] = field(default_factory=set)
    """With `study_reports`, other patients' withdrawn versions that may show this one's ECG."""
    study_reports: set[int] = field(default_factory=set)
    attachments: set[int] = field(default_factory=set)
    """Of mail about those others that may show it too, and is no longer on its way."""


def leftovers_of(session: Session, patient_id: int, theirs: ColumnElement[bool]) -> Leftovers:
    """`theirs` selects the patient's recordings."""
    found = Leftovers(set(session.scalars(select(Ticket.id).where(first_left() == patient_id))))
    moves = select(StoredRecording, Filing).join(Filing, Filing.recording_id == StoredRecording.id).where(theirs)
    left_at = {}  # in the order of filing, so that each ends as the last time that it left that patient
    holders: dict[int, int | None] = {}
    for stored, filing in session.execute(moves.order_by(Filing.id)):
        if (holder_id := holders.get(stored.id, filing.from_patient_id)) not in (None, patient_id):
            left_at[stored, holder_id] = filing.at
        holders[stored.id] = filing.to_patient_id  # who has its ECG, even if it was merged into theirs
    for (stored, holder_id), at in left_at.items():
        _add_copies(session, found, stored, holder_id, at)
    return found


def _add_copies(session: Session, found: Leftovers, stored: StoredRecording, holder_id: int, left_at: datetime) -> None:
    day, study = SignedReport, SignedStudyReport
    days = select(day.id).join(StoredRecording).where(day.patient_id == holder_id, StoredRecording.date == stored.date)
    found.day_reports.update(session.scalars(days.where(day.withdrawn_at.is_not(None), day.signed_at <= left_at)))
    covering = (Study.patient_id == holder_id, Study.first_date <= stored.date, Study.last_date >= stored.date)
    studies = select(study.id).join(Study).where(*covering, study.withdrawn_at.is_not(None), study.signed_at <= left_at)
    found.study_reports.update(session.scalars(studies))
    mail = select(Attachment.id).join(Message).where(Message.patient_id == holder_id, Message.state != "waiting")
    found.attachments.update(session.scalars(mail.where(Message.created_at.between(stored.start, left_at))))


def erase_leftovers(session: Session, leftovers: Leftovers) -> None:
    """A report keeps its words and loses its files. The database may be a backup that lacks some of these tables."""
    session.execute(delete(Ticket).where(Ticket.id.in_(leftovers.tickets)))
    session.execute(delete(Attachment).where(Attachment.id.in_(leftovers.attachments)))
    for table, ids in ((SignedReport, leftovers.day_reports), (SignedStudyReport, leftovers.study_reports)):
        if ids and inspect(session.connection()).has_table(table.__tablename__):
            session.execute(delete(table.piece_table).where(table.piece_table.report_id.in_(ids)))
            session.execute(update(table).where(table.id.in_(ids)).values(files=[]))
