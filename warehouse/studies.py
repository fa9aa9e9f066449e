"""Finding studies, and their signed versions."""

from dataclasses import dataclass, replace
from datetime import date

from sqlalchemy import Select, bindparam, case, false, func, or_, select, true

from recording.errors import NotFoundError
from warehouse.database import Session
from warehouse.standing import Standing, is_monitoring, standing_rank
from warehouse.tables.patients import Assignment, Patient, fold
from warehouse.tables.recordings import StoredRecording, Upload
from warehouse.tables.studies import SignedStudyReport, Study

OUT_OF_DATE = "the study changed after it was signed; sign it again"
_OVERLAPPING = (
    select(Study)
    .filter_by(patient_id=bindparam("patient_id"), cancelled_at=None)
    .where(Study.first_date <= bindparam("last"), Study.last_date >= bindparam("first"))
    .order_by(Study.first_date)
)


@dataclass(frozen=True)
class Glance:
    """What a list says of a study without reading its analyses."""

    standing: Standing | None = None
    """Of its gravest recording, and never Normal: only the whole study can be that."""
    days: int = 0
    """With monitoring."""
    unreviewed: int = 0
    was_signed: bool = False


def get_study(session: Session, study_id: int, *, lock: bool = False) -> Study:
    if lock:
        session.execute(select(Study.id).filter_by(id=study_id).with_for_update())
    study = session.get(Study, study_id, populate_existing=lock)
    if study is None:
        raise NotFoundError(f"there is no study {study_id}")
    return study


def overlapping(session: Session, patient_id: int, first: date, last: date) -> list[Study]:
    """The patient's studies that hold any of those dates. A cancelled one holds none."""
    return list(session.scalars(_OVERLAPPING, {"patient_id": patient_id, "first": first, "last": last}))


def study_on(session: Session, patient_id: int | None, day: date) -> Study | None:
    return None if patient_id is None else next(iter(overlapping(session, patient_id, day, day)), None)


def list_studies(session: Session, patient_id: int | None = None) -> list[Study]:
    """The latest first."""
    query = select(Study) if patient_id is None else select(Study).filter_by(patient_id=patient_id)
    return list(session.scalars(query.order_by(Study.first_date.desc(), Study.id.desc())))


def studies_after(session: Session, after_id: int, most: int, patient_id: int | None) -> list[Study]:
    query = select(Study) if patient_id is None else select(Study).filter_by(patient_id=patient_id)
    return list(session.scalars(query.where(Study.id > after_id).order_by(Study.id).limit(most)))


def glances(session: Session, listed: list[Study], short_day_hours: float) -> dict[int, Glance]:
    """By the study's id."""
    row, ids = StoredRecording, [study.id for study in listed]
    signed = set(session.scalars(select(SignedStudyReport.study_id).where(SignedStudyReport.study_id.in_(ids))))
    days = func.count(case((is_monitoring(row), row.date)).distinct())
    query = select(Study.id, func.min(standing_rank(short_day_hours)), days, func.count(case((row.needs_review, 1))))
    held = (
        (row.patient_id == Study.patient_id) & row.date.between(Study.first_date, Study.last_date) & (row.samples > 0)
    )
    found = {study_id: Glance(was_signed=study_id in signed) for study_id in ids}
    for study_id, rank, *counts in session.execute(query.join(row, held).where(Study.id.in_(ids)).group_by(Study.id)):
        standing = tuple(Standing)[min(rank, Standing.NO_ALERT.rank)]
        found[study_id] = replace(found[study_id], standing=standing, days=counts[0], unreviewed=counts[1])
    return found


def open_studies(session: Session, text: str = "", ending_by: date = date.max) -> list[Study]:
    """Those that are neither cancelled nor signed, the earliest end first."""
    query = select(Study).where(Study.signed == false(), Study.last_date <= ending_by, Study.cancelled_at.is_(None))
    return list(session.scalars(_of_patients(query, text).order_by(Study.last_date, Study.id)))


def closed_studies(session: Session, text: str, rows: slice) -> list[Study]:
    """Those that are signed or cancelled, the latest end first."""
    query = _of_patients(select(Study).where((Study.signed == true()) | Study.cancelled_at.is_not(None)), text)
    return list(session.scalars(query.order_by(Study.last_date.desc(), Study.id.desc()).slice(rows.start, rows.stop)))


def _of_patients(query: Select[Study], text: str) -> Select[Study]:
    for word in fold(text).split():
        named = select(Patient.id).where(Patient.search_text.contains(word, autoescape=True))
        query = query.where(Study.patient_id.in_(named))
    return query


def lapse_signature(study: Study) -> None:
    """What its report says has changed, so it returns to the queue. A change to a recording does this by itself."""
    study.signed = False


def put_in_force(session: Session, study: Study, version: SignedStudyReport) -> None:
    """Last of all, since any change to a recording that is still pending would lapse it."""
    session.flush()
    session.refresh(study)
    study.conclusion, study.signed = version.interpretation, True


def version_in_force(session: Session, study: Study) -> SignedStudyReport | None:
    return next(reversed(signed_versions(session, study.id)), None) if study.signed else None


def signed_studies(session: Session, patient_id: int) -> list[tuple[Study, SignedStudyReport]]:
    """Each with its version in force, the latest first."""
    found = ((study, version_in_force(session, study)) for study in list_studies(session, patient_id))
    return [(study, version) for study, version in found if version]


def unloaded_uploads(session: Session, study: Study) -> tuple[int, int]:
    """How many of the patient's files that may hold its days wait to be loaded, and how many are in the quarantine."""
    devices = select(Assignment.device_id).filter_by(patient_id=study.patient_id, until=None)
    theirs = or_(Upload.patient_id == study.patient_id, Upload.patient_id.is_(None) & Upload.device_id.in_(devices))
    its_days = Upload.date.is_(None) | Upload.date.between(study.first_date, study.last_date)
    query = select(Upload.state).where(theirs, its_days, Upload.state != "loaded", Upload.dismissed_at.is_(None))
    states = list(session.scalars(query))
    return states.count("waiting"), states.count("rejected")


def signed_versions(session: Session, *study_ids: int) -> list[SignedStudyReport]:
    """Oldest first."""
    query = select(SignedStudyReport).where(SignedStudyReport.study_id.in_(study_ids))
    return list(session.scalars(query.order_by(SignedStudyReport.study_id, SignedStudyReport.number)))
