"""Ordering a study, and changing, extending, ending or cancelling it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta

from classifier.study_limits import StudyLimits, checked_limits
from clinic.context import Clinic
from clinic.lookups import locked_patient
from clinic.messages import phones
from clinic.patients.patient_record import local_today
from clinic.settings.messages import mail_address, phone_number
from recording.errors import NightbeatError
from warehouse import audit, devices, periods, register, studies
from warehouse.analyses import limits_of
from warehouse.database import Session
from warehouse.recordings import queue_analysis
from warehouse.tables.patients import Patient
from warehouse.tables.studies import Study

MOST_CONTACTS = 10
LONGEST_INDICATION, LONGEST_NAME, LONGEST_REASON = 500, 255, 500
EARLIEST, FURTHEST_AHEAD = date(1900, 1, 1), timedelta(days=366)


@dataclass(frozen=True)
class Order:
    """What a person asks for, before it is checked."""

    indication: str
    referrer: str = ""
    referrer_email: str = ""
    """Where the signed report goes."""
    limits: Mapping[str, object] = field(default_factory=dict)
    contacts: Sequence[str] = ()


def order_study(clinic: Clinic, patient_id: int, first: date, days: int, order: Order, actor: str) -> Study:
    with clinic.db.write() as session:
        return open_study(clinic, session, locked_patient(session, patient_id), first, days, order, actor)


def order_for_device(clinic: Clinic, serial: str, first: date, days: int, order: Order, actor: str) -> Study:
    """For whoever has the device on the first day, or else is the first to get it during the study."""
    with clinic.db.read() as session:
        periods_held = register.assignments(session, device_id=devices.device_by_serial(session, serial).id)
    held = [one for one in periods_held if (one.until or date.max) > max(first, one.since)]
    if not held or (held[-1].since - first).days >= max(days, 1):
        raise NightbeatError(f"no patient has device {serial} on {first}")
    return order_study(clinic, held[-1].patient_id, first, days, order, actor)


def open_study(
    clinic: Clinic, session: Session, patient: Patient, first: date, days: int, order: Order, actor: str
) -> Study:
    """Within the caller's transaction, in which the patient is locked or new."""
    if not EARLIEST <= first <= local_today(clinic, patient) + FURTHEST_AHEAD:
        raise NightbeatError(f"a study starts between {EARLIEST.year} and a year from now, not on {first}")
    study = Study(first_date=first, planned_days=days, ordered_by=actor, ordered_at=clinic.now())
    _set_length(session, study, patient.id, days)
    _set_order(clinic, study, order)
    study.patient = patient
    session.add(study)
    session.flush()
    _look_again(clinic, session, study, {})
    log(clinic, session, study, actor, "study_ordered")
    return study


def order_of(study: Study) -> Order:
    return Order(study.indication, study.referrer, study.referrer_email, study.limits, study.contacts)


def change_order(clinic: Clinic, study_id: int, order: Order, actor: str, days: int | None = None) -> Study:
    """With `days`, it is also extended or shortened. Only what the report prints puts a signature out of date."""
    with changing(clinic, study_id) as (session, study):
        before, limits_before, last_before = _printed(study), study.limits, study.last_date
        _set_order(clinic, study, order)
        if days is not None and days != study.days:
            _set_length(session, study, study.patient_id, days)
            study.ended_at, study.ended_why = None, ""
        if before != _printed(study):
            studies.lapse_signature(study)
        _look_again(clinic, session, study, limits_before if study.last_date <= last_before else {})
        log(clinic, session, study, actor, "study_changed")
        return study


def _look_again(clinic: Clinic, session: Session, study: Study, limits_before: Mapping[str, float]) -> None:
    """Its unreviewed days are analysed again if other episodes are now to be listed in them."""
    own = limits_of(study.patient, clinic.settings.limits)
    if StudyLimits(**study.limits).within_reach(own) != StudyLimits(**limits_before).within_reach(own):
        for stored in register.unreviewed_with_signal(session, study.patient):
            if study.first_date <= stored.date <= study.last_date:
                queue_analysis(stored)


def _printed(study: Study) -> tuple[object, ...]:
    return study.indication, study.referrer, study.limits, study.last_date


def extend_study(clinic: Clinic, study_id: int, more_days: int, actor: str) -> Study:
    with clinic.db.read() as session:
        study = studies.get_study(session, study_id)
    return change_order(clinic, study_id, order_of(study), actor, study.days + more_days)


def end_study(clinic: Clinic, study_id: int, why: str, actor: str) -> Study:
    """With today, so that it can be reported at once."""
    with changing(clinic, study_id) as (session, study):
        today = local_today(clinic, study.patient)
        if today < study.first_date:
            raise NightbeatError("this study has not begun; cancel it instead")
        if today > study.last_date or study.ended_at:
            raise NightbeatError("this study has already ended")
        study.last_date, study.ended_at, study.ended_why = today, clinic.now(), checked_reason(why)
        log(clinic, session, study, actor, "study_ended")
        return study


@contextmanager
def changing(clinic: Clinic, study_id: int) -> Iterator[tuple[Session, Study]]:
    """The patient is locked too, so that two changes cannot make their studies overlap."""
    with clinic.db.write() as session:
        locked_patient(session, studies.get_study(session, study_id).patient_id)
        study = studies.get_study(session, study_id, lock=True)
        if study.cancelled_at:
            raise NightbeatError("this study has been cancelled")
        yield session, study


def log(clinic: Clinic, session: Session, study: Study, actor: str, action: str, detail: str = "") -> None:
    audit.record(session, clinic.now(), actor, action, patient_id=study.patient_id, detail=f"study {study.id}{detail}")


def checked_reason(why: str) -> str:
    if not (reason := _one_line(why, "reason", LONGEST_REASON)):
        raise NightbeatError("give the reason")
    return reason


def _set_length(session: Session, study: Study, patient_id: int, days: int) -> None:
    """A study cannot shed a day that has ECG: its report would then leave out what that day showed."""
    from reports.content import MOST_DAYS

    if not 1 <= days <= MOST_DAYS:
        raise NightbeatError(f"a study lasts 1 to {MOST_DAYS} days, not {days}")
    last = study.first_date + timedelta(days=days - 1)
    for other in studies.overlapping(session, patient_id, study.first_date, last):
        if other is not study:
            raise NightbeatError(f"that overlaps study {other.id}, from {other.first_date} to {other.last_date}")
    if study.id and last < study.last_date:
        _, shed = periods.patient_period(session, patient_id, last + timedelta(days=1), study.last_date)
        if shed:
            raise NightbeatError(f"the study already holds ECG of {shed[-1].date}, so it cannot end before that day")
    study.last_date = last


def _set_order(clinic: Clinic, study: Study, order: Order) -> None:
    study.indication = _one_line(order.indication, "indication", LONGEST_INDICATION)
    if not any(letter.isalnum() for letter in study.indication):
        raise NightbeatError("a study needs an indication: the question that it is to answer")
    study.referrer = _one_line(order.referrer, "referrer's name", LONGEST_NAME)
    study.referrer_email = mail_address(order.referrer_email) if order.referrer_email.strip() else ""
    study.limits = checked_limits(order.limits)
    if len(entered := [contact for contact in order.contacts if contact.strip()]) > MOST_CONTACTS:
        raise NightbeatError(f"a study has up to {MOST_CONTACTS} contacts, not {len(entered)}")
    contacts = (_checked_contact(clinic, contact) for contact in entered)
    study.contacts = list({contact.lower(): contact for contact in contacts}.values())


def _checked_contact(clinic: Clinic, text: str) -> str:
    is_mail = "@" in text or any(letter.isalpha() for letter in text)
    return mail_address(text) if is_mail else phone_number(phones.checked_mobile(clinic, text, None))


def _one_line(text: str, name: str, longest: int) -> str:
    if len(line := " ".join(text.replace("\0", "").split())) > longest:
        raise NightbeatError(f"the {name} has {len(line)} characters; the limit is {longest}")
    return line
