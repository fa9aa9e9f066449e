"""Linking a signed recording to the message that carries it to the record system."""

from sqlalchemy import select

from warehouse.database import Session
from warehouse.tables.records import RecordPush


def push_of_recording(session: Session, recording_id: int) -> RecordPush:
    push = session.get(RecordPush, recording_id) or RecordPush(recording_id=recording_id)
    session.add(push)
    return push


def push_of_message(session: Session, message_id: int) -> RecordPush | None:
    return session.scalar(select(RecordPush).filter_by(message_id=message_id))
