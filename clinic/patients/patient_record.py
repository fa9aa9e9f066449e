"""Keeping a patient's record. Each change is checked and audited within the caller's transaction."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from clinic.context import Clinic
from clinic.messages import phones
from clinic.settings.messages import mail_address
from recording.errors import NightbeatError
from warehouse import audit, devices, enrolment, register
from warehouse.database import Session
from warehouse.recordings import queue_analysis
from warehouse.tables.care import Vitals
from warehouse.tables.patients import Patient, Pause, Specialist

SEXES = ("female", "male")
BLOOD_TYPES = tuple(group + sign for group in ("A", "B", "AB", "O") for sign in "+-")
RISK_FACTORS = {
    "hypertension": "Hypertension",
    "diabetes": "Diabetes",
    "smoking": "Smoking",
    "cholesterol": "High cholesterol",
    "obesity": "Obesity",
    "heart_failure": "Heart failure",
    "vascular_disease": "Infarction or vascular disease",
    "stroke": "Stroke or TIA",
    "family_history": "Family history",
}
LONGEST_TEXT = 20_000


@dataclass(frozen=True)
class Vital:
    """The range is what a living person can have, so that a slip or another unit is caught."""

    name: str
    label: str
    unit: str
    lowest: float
    highest: float


VITALS = (
    Vital("systolic_mmhg", "Systolic", "mmHg", 40, 300),
    Vital("diastolic_mmhg", "Diastolic", "mmHg", 20, 200),
    Vital("pulse_bpm", "Pulse", "bpm", 10, 350),
    Vital("spo2_percent", "SpO₂", "%", 40, 100),
    Vital("temperature_c", "Temperature", "°C", 25, 45),
    Vital("weight_kg", "Weight", "kg", 0.3, 500),
    Vital("height_cm", "Height", "cm", 20, 260),
)


def local_today(clinic: Clinic, patient: Patient) -> date:
    return clinic.now().astimezone(ZoneInfo(patient.timezone)).date()


def patient_due_date(clinic: Clinic, patient: Patient) -> date:
    """The latest date that is due both at the clinic and where the patient lives."""
    return min(clinic.due_date(), clinic.due_date(patient.timezone))


def add_patient(clinic: Clinic, session: Session, details: Mapping[str, Any], actor: str) -> Patient:
    """`details` are columns of Patient."""
    fields = {"timezone": clinic.settings.timezone, **_checked(clinic, session, details)}
    patient = enrolment.add_patient(session, clinic.now(), **fields)
    _check_reminders(patient)
    _note(clinic, session, actor, "patient_added", patient)
    return patient


def change_patient(clinic: Clinic, session: Session, patient: Patient, details: Mapping[str, Any], actor: str) -> None:
    changes = {name: value for name, value in details.items() if value != getattr(patient, name)}
    for name, value in _checked(clinic, session, changes).items():
        setattr(patient, name, value)
    enrolment.check_patient(session, patient)
    _check_reminders(patient)
    if changes:
        _note(clinic, session, actor, "patient_changed", patient, ", ".join(changes).replace("_", " "))


def _check_reminders(patient: Patient) -> None:
    if patient.wants_reminders and not (patient.phone or patient.email):
        raise NightbeatError("reminders need a phone number or an email address")


def _checked(clinic: Clinic, session: Session, details: Mapping[str, Any]) -> dict[str, Any]:
    checked = dict(details)
    for name, value in details.items():
        if isinstance(value, str) and len(value) > LONGEST_TEXT:
            raise NightbeatError(f"the {name} field has {len(value):,} characters; the limit is {LONGEST_TEXT:,}")
    if details.get("email"):
        checked["email"] = mail_address(details["email"])
    if details.get("phone"):
        if not re.search(r"\d.*\d.*\d", details["phone"]):
            raise NightbeatError(f"{details['phone'][:80]!r} is not a phone number")
        checked["phone"] = phones.legible(clinic, details["phone"])
    if details.get("birth_date") and not date(1900, 1, 1) <= details["birth_date"] <= clinic.today():
        raise NightbeatError(f"the date of birth, {details['birth_date']}, must lie between 1900 and today")
    for name, known in (("sex", SEXES), ("blood_type", BLOOD_TYPES)):
        if details.get(name) and details[name] not in known:
            raise NightbeatError(f"the {name.replace('_', ' ')} {details[name][:40]!r} is none of {', '.join(known)}")
    if unknown := [factor for factor in details.get("risk_factors", ()) if factor not in RISK_FACTORS]:
        raise NightbeatError(f"the risk factor {unknown[0][:40]!r} is none of {', '.join(RISK_FACTORS)}")
    if details.get("specialist_id") is not None and session.get(Specialist, details["specialist_id"]) is None:
        raise NightbeatError("there is no such specialist")
    return checked


def archive(clinic: Clinic, session: Session, patient: Patient, actor: str) -> None:
    """Their devices become free, and can still send the days up to today."""
    today = local_today(clinic, patient)
    for assignment in register.assignments(session, patient_id=patient.id, until=None):
        devices.end_assignment(session, assignment, today + timedelta(days=1))
    patient.archived_at = patient.archived_at or clinic.now()
    _note(clinic, session, actor, "patient_archived", patient)


def restore(clinic: Clinic, session: Session, patient: Patient, actor: str) -> None:
    patient.archived_at = None
    _note(clinic, session, actor, "patient_restored", patient)


def set_limits(clinic: Clinic, session: Session, patient: Patient, entered: Mapping[str, str], actor: str) -> int:
    """A limit that is not entered follows the clinic's. Returns how many unreviewed recordings are analysed again."""
    limits = clinic.settings.limits.with_changes(entered)
    own = {name: getattr(limits, name) for name in entered}
    if own == patient.limits:
        return 0
    changed = sorted(name for name in {*own, *patient.limits} if own.get(name) != patient.limits.get(name))
    patient.limits = own
    _note(clinic, session, actor, "limits_changed", patient, ", ".join(changed))
    waiting = register.unreviewed_with_signal(session, patient)
    for stored in waiting:
        queue_analysis(stored)
    return len(waiting)


def add_pause(clinic: Clinic, session: Session, patient: Patient, pause: Pause, actor: str) -> None:
    if pause.last_date and pause.last_date < pause.first_date:
        raise NightbeatError("the pause ends before it starts")
    if len(pause.reason) > 255:
        raise NightbeatError(f"the reason has {len(pause.reason)} characters; the limit is 255")
    for other in register.pauses(session, patient):
        if other.first_date <= (pause.last_date or date.max) and pause.first_date <= (other.last_date or date.max):
            raise NightbeatError(f"that overlaps the pause from {other.first_date}; end that one first")
    pause.patient_id = patient.id
    session.add(pause)
    _note(
        clinic, session, actor, "pause_added", patient, f"{pause.first_date} to {pause.last_date or 'further notice'}"
    )


def end_pause(clinic: Clinic, session: Session, patient: Patient, pause_id: int, actor: str) -> None:
    """ECG is expected again from today. A pause that covers no past day is removed."""
    pause, yesterday = session.get(Pause, pause_id), local_today(clinic, patient) - timedelta(days=1)
    if pause is None or pause.patient_id != patient.id:
        raise NightbeatError("there is no such pause")
    if pause.first_date > yesterday:
        session.delete(pause)
    else:
        pause.last_date = min(pause.last_date or yesterday, yesterday)
    _note(clinic, session, actor, "pause_ended", patient, f"from {pause.first_date}")


def add_vitals(clinic: Clinic, session: Session, patient: Patient, vitals: Vitals, actor: str) -> None:
    if all(getattr(vitals, vital.name) is None for vital in VITALS):
        raise NightbeatError("enter at least one measurement")
    if vitals.date > local_today(clinic, patient):
        raise NightbeatError(f"{vitals.date} is in the future")
    if vitals.systolic_mmhg and vitals.diastolic_mmhg and vitals.systolic_mmhg <= vitals.diastolic_mmhg:
        raise NightbeatError("the systolic pressure must be above the diastolic")
    vitals.patient_id, vitals.by = patient.id, actor
    session.add(vitals)
    _note(clinic, session, actor, "vitals_added", patient, str(vitals.date))


def remove_vitals(clinic: Clinic, session: Session, patient: Patient, vitals_id: int, actor: str) -> None:
    vitals = session.get(Vitals, vitals_id)
    if vitals is None or vitals.patient_id != patient.id:
        raise NightbeatError("there are no such measurements")
    session.delete(vitals)
    _note(clinic, session, actor, "vitals_removed", patient, str(vitals.date))


def _note(clinic: Clinic, session: Session, actor: str, action: str, patient: Patient, detail: str = "") -> None:
    audit.record(session, clinic.now(), actor, action, patient_id=patient.id, detail=detail)
