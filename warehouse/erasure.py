"""Erasing a patient: the rows that foreign keys lead to, and the places that none does.

`traces_of` looks in today's database. The rest names only columns that every schema has, so that it also works on a
backup from before an upgrade.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime

from sqlalchemy import Executable, delete, func, inspect, or_, select, update

from warehouse import devices
from warehouse.database import Session
from warehouse.enrolment import get_patient
from warehouse.misfiled import Leftovers, erase_leftovers, leftovers_of
from warehouse.patient_merges import SIDES, merges_into
from warehouse.retention import unneeded_originals
from warehouse.tables.audit import AuditEntry
from warehouse.tables.messages import Message
from warehouse.tables.patients import Assignment, Device, Patient
from warehouse.tables.recordings import Filing, StoredRecording, Upload
from warehouse.tables.users import User

IDS_A_STATEMENT = 500


@dataclass(frozen=True)
class Wear:
    device_id: int
    serial: str
    since: date
    until: date | None
    is_latest: bool
    """Nobody has had the device since, so its credentials are theirs."""


@dataclass(frozen=True)
class Traces:
    patient_id: int
    recording_ids: list[int]
    """With those that their credentials sent to the inbox, and those that were withdrawn from them."""
    upload_ids: list[int]
    """Every file that holds ECG of theirs, even if it holds another patient's too."""
    wears: list[Wear]
    logins: dict[str, datetime]
    """When each of their accounts was made: someone erased earlier may have had the same username."""
    addresses: set[str]
    duplicates: dict[int, datetime] = field(default_factory=dict)
    """The ids that they had before a merge, by which a backup may know them, and when each ended."""
    leftovers: Leftovers = field(default_factory=Leftovers)


def traces_of(session: Session, patient_id: int) -> Traces:
    patient, row = get_patient(session, patient_id), StoredRecording
    theirs = or_(row.patient_id == patient_id, row.patient_id.is_(None) & (row.wearer_id == patient_id))
    files = or_(
        Upload.patient_id == patient_id,
        Upload.patient_id.is_(None) & (Upload.wearer_id == patient_id),
        Upload.recording_id.in_(select(row.id).where(theirs)),
        Upload.id.in_(select(row.upload_id).where(theirs)),
    )
    copies = Upload.sha256.in_(select(Upload.sha256).where(files).correlate(None))
    nobodys = Upload.patient_id.is_(None) & Upload.wearer_id.is_(None)
    accounts = session.scalars(select(User).filter_by(patient_id=patient_id)).all()
    addresses = [patient.email, patient.phone, *(one for user in accounts for one in (user.email, user.phone))]
    merges = merges_into(session, patient_id)
    addresses += [merge.details[whose][way] for merge in merges for whose in SIDES for way in ("email", "phone")]
    return Traces(
        patient_id,
        list(session.scalars(select(row.id).where(theirs))),
        list(session.scalars(select(Upload.id).where(files | (copies & nobodys)))),
        [_wear(session, one) for one in session.scalars(select(Assignment).filter_by(patient_id=patient_id))],
        {user.username: user.created_at for user in accounts},
        {address.lower() for address in addresses if address},
        {merge.duplicate_id: merge.at for merge in merges},
        leftovers_of(session, patient_id, theirs),
    )


def _wear(session: Session, assignment: Assignment) -> Wear:
    is_latest = devices.latest_assignment(session, assignment.device_id) is assignment
    return Wear(assignment.device_id, assignment.device.serial, assignment.since, assignment.until, is_latest)


def erase(session: Session, traces: Traces) -> list[str]:
    """Also revokes the devices that they had last. Returns the hashes of the originals to delete."""
    hashes = list(session.scalars(select(Upload.sha256).filter_by(patient_id=traces.patient_id)))
    erase_leftovers(session, traces.leftovers)
    for ids in _batches(traces.upload_ids):
        hashes += session.scalars(select(Upload.sha256).where(Upload.id.in_(ids)))
        _run(session, delete(Upload).where(Upload.id.in_(ids)))
    _run(session, delete(Upload).filter_by(patient_id=traces.patient_id))
    for ids in _batches(traces.recording_ids):
        _run(session, delete(StoredRecording).where(StoredRecording.id.in_(ids)))
    _run(session, delete(Patient).filter_by(id=traces.patient_id))
    for duplicate_id, merged_at in traces.duplicates.items():
        earlier = (Patient.id == duplicate_id, Patient.created_at <= merged_at)  # MySQL 5.7 may give an id out again
        if session.scalar(select(Patient.id).where(*earlier)):
            hashes += session.scalars(select(Upload.sha256).filter_by(patient_id=duplicate_id))
            _run(session, delete(Patient).where(*earlier))
            _forget_reasons(session, duplicate_id)
    revoked = [wear.device_id for wear in traces.wears if wear.is_latest]
    _run(session, update(Device).where(Device.id.in_(revoked)).values(secret_sha256=None))
    _forget_reasons(session, traces.patient_id)
    _forget_account_mails(session, traces)
    _forget_usernames(session, traces)
    return unneeded_originals(session, hashes)


def reword_shared_messages(session: Session, reword: Callable[[str, str], str]) -> None:
    """Those that belong to no one patient. `reword` is given the subject, and the text, HTML or error."""
    parts = ("text", "html", "error")
    shared = select(Message.id, Message.subject, *(getattr(Message, part) for part in parts)).filter_by(patient_id=None)
    for message_id, subject, *texts in session.execute(shared).all():
        if (reworded := [reword(subject, text) for text in texts]) != texts:
            _run(session, update(Message).filter_by(id=message_id).values(dict(zip(parts, reworded, strict=True))))


def _forget_reasons(session: Session, patient_id: int) -> None:
    """Why a recording was moved from them or to them may name them, and stays with the recording."""
    if inspect(session.connection()).has_table(Filing.__tablename__):
        sides = (Filing.from_patient_id, Filing.to_patient_id, Filing.wearer_id)
        _run(session, update(Filing).where(or_(*(side == patient_id for side in sides))).values(why=""))


def _forget_account_mails(session: Session, traces: Traces) -> None:
    """Unless a remaining user shares the address, whose alerts must still go out."""
    in_use = {address.lower() for pair in session.execute(select(User.email, User.phone)) for address in pair}
    to_them = func.lower(Message.recipient).in_(traces.addresses - in_use)
    _run(session, delete(Message).where(to_them).filter_by(patient_id=None))


def _forget_usernames(session: Session, traces: Traces) -> None:
    """A username is often a name. This is the only change ever made to the audit log, and every entry stays."""
    stand_in = f"patient {traces.patient_id}"  # no username holds a space
    for username, made_at in traces.logins.items():
        since = update(AuditEntry).where(AuditEntry.at >= made_at)
        _run(session, since.filter_by(actor=username).values(actor=stand_in))
        _run(session, since.filter_by(detail=username).values(detail=stand_in))
        named = AuditEntry.detail.startswith(f"{username}: ", autoescape=True)
        rest = func.replace(AuditEntry.detail, f"{username}: ", f"{stand_in}: ")
        _run(session, since.where(named).values(detail=rest))


def _batches(ids: list[int]) -> list[list[int]]:
    return [ids[first : first + IDS_A_STATEMENT] for first in range(0, len(ids), IDS_A_STATEMENT)]


def _run(session: Session, statement: Executable) -> None:
    session.execute(statement, execution_options={"synchronize_session": False})
