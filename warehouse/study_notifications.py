"""Who was to be told of what during a study, and whether they were."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import false, select, update
from sqlalchemy.orm import aliased

from warehouse.database import Session
from warehouse.studies import get_study, version_in_force
from warehouse.tables.messages import Message, Ticket, TicketEvent
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.studies import Study, StudyNotification
from warehouse.tickets import asked_under_another

FINDING, REPORT, OUTDATED, WITHDRAWAL = "finding", "report", "outdated", "withdrawal"
_CHANNELS = {"mail": "Mail", "sms": "SMS", "phone": "Phone call"}
_NOT_SENT = {"waiting": "NOT delivered yet", "failed": "NOT delivered: refused"}


@dataclass(frozen=True)
class Notification:
    at: datetime
    about: str
    way: str
    recipient: str
    sent_at: datetime | None
    """None unless a server accepted it, or the call was made."""
    outcome: str
    message_id: int | None = None


def add(session: Session, study_id: int, kind: str, about: str, messages: list[Message]) -> None:
    for message in messages:
        whom = {"channel": message.channel, "recipient": message.recipient, "message_id": message.id}
        session.add(StudyNotification(study_id=study_id, kind=kind, at=message.created_at, about=about, **whom))


def mark_sent(session: Session, message: Message, now: datetime) -> None:
    session.execute(update(StudyNotification).filter_by(message_id=message.id, sent_at=None).values(sent_at=now))


def of_findings(session: Session, study: Study) -> list[Notification]:
    """Oldest first, with the tickets that were opened for specialists."""
    return sorted([*listed(session, study, FINDING), *_escalations(session, study)], key=lambda one: one.at)


def report_holders(session: Session, study: Study) -> list[str]:
    """The addresses to which some version of the report was sent, and no withdrawal since."""
    row = StudyNotification
    told = row.sent_at.is_not(None) & (row.kind == REPORT) | (row.kind == WITHDRAWAL)
    latest = {
        one.recipient: one.kind
        for one in session.scalars(select(row).filter_by(study_id=study.id).where(told).order_by(row.id))
    }
    return [address for address, kind in latest.items() if kind == REPORT]


def untold_of_lapse(session: Session, study_id: int | None = None) -> list[tuple[int, str]]:
    """(study, address) for each who was sent a report that is no longer in force, and has heard nothing since."""
    row, later = StudyNotification, aliased(StudyNotification)
    same = (later.study_id == row.study_id, later.recipient == row.recipient, later.id > row.id)
    told = select(later.id).where(*same, later.kind.in_((OUTDATED, WITHDRAWAL))).exists()
    query = select(row.study_id, row.recipient).join(Study).where(Study.signed == false())
    query = query.where(row.kind == REPORT, row.sent_at.is_not(None), ~told).distinct()
    query = query if study_id is None else query.where(Study.id == study_id)
    return [(one.study_id, one.recipient) for one in session.execute(query)]


def is_outdated_report(session: Session, message: Message) -> bool:
    """Whether it carries a study's report that is no longer in force."""
    row = session.scalar(select(StudyNotification).filter_by(message_id=message.id, kind=REPORT))
    if row is None:
        return False
    version = version_in_force(session, get_study(session, row.study_id))
    return version is None or row.at < version.signed_at


def listed(session: Session, study: Study, *kinds: str) -> list[Notification]:
    row = StudyNotification
    query = select(row, Message.state).outerjoin(Message).where(row.study_id == study.id, row.kind.in_(kinds))
    return [_notification(one, state) for one, state in session.execute(query.order_by(row.id))]


def _notification(row: StudyNotification, message_state: str | None) -> Notification:
    done = "Made" if row.channel == "phone" else "Sent"
    outcome = done if row.sent_at else _NOT_SENT.get(message_state or "", "NOT delivered: cancelled")
    return Notification(row.at, row.about, _CHANNELS[row.channel], row.recipient, row.sent_at, outcome, row.message_id)


def _escalations(session: Session, study: Study) -> list[Notification]:
    days = select(StoredRecording.id).filter_by(patient_id=study.patient_id)
    days = days.where(StoredRecording.date.between(study.first_date, study.last_date))
    found = []
    for ticket in session.scalars(select(Ticket).where(Ticket.recording_id.in_(days), ~asked_under_another())).unique():
        events = select(TicketEvent.kind, TicketEvent.at).filter_by(ticket_id=ticket.id).order_by(TicketEvent.id.desc())
        first_at = {kind: at for kind, at in session.execute(events)}  # noqa: C416
        reached = next((state for state in ("answered", "acknowledged", "sent") if state in first_at), None)
        about = f"{'Urgent escalation' if ticket.urgent else 'Escalation'} of ECG of {ticket.recording.date}"
        asked = ", ".join(referral.name or referral.email for referral in ticket.referrals)
        told = (first_at[reached], reached.capitalize()) if reached else (None, "NOT delivered")
        found.append(Notification(ticket.opened_at, about, "Ticket", asked, *told))
    return found
