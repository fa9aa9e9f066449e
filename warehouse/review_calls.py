"""The log of calls made to patients about missing and rejected days."""

from datetime import datetime

from sqlalchemy import func, select

from recording.errors import NightbeatError
from warehouse.database import Session
from warehouse.enrolment import get_patient
from warehouse.tables.patients import Call, Patient

OUTCOMES = {
    "reached": "Reached",
    "no_answer": "No answer",
    "left_message": "Left a message",
    "wrong_number": "Wrong number",
    "needs_visit": "Needs a visit",
}
LONGEST_NOTE = 2000


def log_call(session: Session, patient_id: int, outcome: str, note: str, by: str, now: datetime) -> None:
    if outcome not in OUTCOMES:
        raise NightbeatError(f"choose how the call went: {', '.join(OUTCOMES.values()).lower()}")
    if len(note) > LONGEST_NOTE:
        raise NightbeatError(f"the note has {len(note)} characters; the limit is {LONGEST_NOTE}")
    get_patient(session, patient_id)
    session.add(Call(patient_id=patient_id, at=now, by=by, outcome=outcome, note=note.strip()))


def last_calls(session: Session, patient_ids: list[int]) -> dict[int, Call]:
    latest = select(func.max(Call.id)).where(Call.patient_id.in_(patient_ids)).group_by(Call.patient_id)
    calls = session.scalars(select(Call).where(Call.id.in_(list(session.scalars(latest)))))
    return {call.patient_id: call for call in calls}


def calls(session: Session, first: int, most: int) -> list[tuple[Call, Patient]]:
    """Newest first."""
    query = select(Call, Patient).join(Patient).order_by(Call.id.desc()).offset(first).limit(most)
    return [(row[0], row[1]) for row in session.execute(query)]
