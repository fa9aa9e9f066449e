"""Device accounts, and which patient has a device on a date."""

import hmac
import re
import secrets
from datetime import date, datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, and_, bindparam, func, or_, select, update
from sqlalchemy.orm import aliased

from recording.errors import NightbeatError
from warehouse import agent_states
from warehouse.database import Session
from warehouse.hashing import digest
from warehouse.tables.patients import Assignment, Device, Patient
from warehouse.tables.recordings import StoredRecording

SERIAL = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")

# Every upload runs these, and building a statement costs more than running it.
_LATEST_FIRST = (Assignment.since.desc(), Assignment.id.desc())
_ACCOUNT = select(Device.id, Device.state, Device.secret_sha256).filter_by(serial=bindparam("serial"))
_CONTACT = update(Device).filter_by(id=bindparam("device_id"))
_WEARER = select(Assignment.patient_id).filter_by(device_id=bindparam("device_id")).order_by(*_LATEST_FIRST).limit(1)
_NIGHTLY_ONLY = select(Patient.nightly_only).where(Patient.id == _WEARER.scalar_subquery())


def find_device(session: Session, serial: str) -> Device | None:
    return session.scalar(select(Device).filter_by(serial=serial)) if SERIAL.fullmatch(serial) else None


def device_by_serial(session: Session, serial: str) -> Device:
    device = find_device(session, serial)
    if device is None:
        raise NightbeatError(f"there is no device {serial!r}")
    return device


def ensure_device(session: Session, serial: str) -> Device:
    if not SERIAL.fullmatch(serial):
        raise NightbeatError(f"a serial has up to 64 letters, digits, dots, dashes or underscores, unlike {serial!r}")
    device = find_device(session, serial)
    if device is None:
        device = Device(serial=serial)
        session.add(device)
        session.flush()
    return device


def issue_secret(device: Device) -> str:
    """A new password, shown only this once. The old one stops working."""
    secret = secrets.token_hex(24)
    device.secret_sha256 = digest(secret)
    return secret


def authenticate(session: Session, serial: str, secret: str) -> Device | None:
    device_id = authenticated_id(session, serial, secret)
    return None if device_id is None else session.get(Device, device_id)


def authenticated_id(session: Session, serial: str, secret: str) -> int | None:
    row = session.connection().execute(_ACCOUNT, {"serial": serial}).first() if SERIAL.fullmatch(serial) else None
    if row is None or row.state != "active" or row.secret_sha256 is None:
        return None
    return row.id if hmac.compare_digest(row.secret_sha256, digest(secret)) else None


def note_contact(session: Session, device_id: int, now: datetime, status: dict[str, Any] | None = None) -> None:
    said = {} if status is None else {"status": status, "status_at": now}
    session.connection().execute(_CONTACT, {"device_id": device_id, "last_contact_at": now, **said})
    if status is not None and (patient_id := wearer_id(session, device_id)) is not None:
        latest = select(replaced_by(now.date())).where(Assignment.device_id == device_id)
        if not session.scalar(latest.order_by(*_LATEST_FIRST).limit(1)):
            agent_states.note_report(session, patient_id, now, status)


def held_on(day: date) -> ColumnElement[bool]:
    return and_(Assignment.since <= day, or_(Assignment.until.is_(None), Assignment.until > day))


def replaced_by(day: date) -> ColumnElement[bool]:
    """Of an assignment that ends by that day, when its patient has a newer one. Its agent may run on for years."""
    newer = aliased(Assignment)
    theirs = select(newer.id).where(newer.patient_id == Assignment.patient_id, newer.id > Assignment.id)
    ends = and_(Assignment.until.is_not(None), Assignment.until <= day + timedelta(days=1))
    return ends & theirs.where(newer.since <= day).exists()


def holder(session: Session, device_id: int, day: date) -> Patient | None:
    return session.scalar(select(Patient).join(Assignment).where(Assignment.device_id == device_id, held_on(day)))


def latest_assignment(session: Session, device_id: int) -> Assignment | None:
    query = select(Assignment).filter_by(device_id=device_id).order_by(*_LATEST_FIRST)
    return session.scalar(query.limit(1))


def wearer_id(session: Session, device_id: int) -> int | None:
    """Whose credentials a device logs in with. Handing it out ends the old ones, so they are the latest patient's."""
    session.flush()
    return session.connection().scalar(_WEARER, {"device_id": device_id})


def sends_nightly_only(session: Session, device_id: int) -> bool:
    session.flush()
    return bool(session.connection().scalar(_NIGHTLY_ONLY, {"device_id": device_id}))


def has_had(session: Session, patient_id: int, device_id: int) -> bool:
    query = select(Assignment.id).filter_by(patient_id=patient_id, device_id=device_id)
    return session.scalar(query.limit(1)) is not None


def is_reissued(session: Session, assignment: Assignment) -> bool:
    query = select(Assignment.id).filter_by(device_id=assignment.device_id)
    return session.scalar(query.where(Assignment.patient_id != assignment.patient_id).limit(1)) is not None


def assign_device(session: Session, device: Device, patient: Patient, since: date) -> Assignment:
    """Refused while someone else has the device: `end_assignment` comes first, so that a typing slip moves nothing."""
    previous = latest_assignment(session, device.id)
    if previous and previous.until is None:
        raise NightbeatError(f"device {device.serial} is still assigned to {previous.patient.name}; take it back first")
    if previous and previous.until and previous.until > since:
        raise NightbeatError(f"device {device.serial} is free only from {previous.until}, not {since}")
    if patient.archived_at is not None:
        raise NightbeatError(f"{patient.name} is archived; restore the patient first")
    assignment = Assignment(device=device, patient=patient, since=since)
    session.add(assignment)
    session.flush()
    return assignment


def end_assignment(session: Session, assignment: Assignment, until: date) -> None:
    """`until` is the first date on which the patient no longer has the device. Days still on their way can arrive."""
    last_day = session.scalar(
        select(func.max(StoredRecording.date)).filter_by(
            device_id=assignment.device_id, patient_id=assignment.patient_id
        )
    )
    if last_day is not None and last_day >= until:
        raise NightbeatError(
            f"device {assignment.device.serial} recorded this patient on {last_day}; choose a later date"
        )
    assignment.until = max(until, assignment.since)
