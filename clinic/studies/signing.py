"""A study's one conclusion and one signature. It freezes the report: a change needs an amendment."""

import json
from contextlib import suppress
from dataclasses import replace
from zoneinfo import ZoneInfo

from clinic.context import Clinic
from clinic.records.export import fhir_source
from clinic.review import reviewing
from clinic.review.diagnoses import check_diagnoses
from clinic.review.printing import letterhead
from clinic.review.signing import checked_amendment_reason
from clinic.studies import ordering, progress, sending
from clinic.studies.reporting import study_report
from recording.errors import NightbeatError
from reports import signed_files
from reports.identity import who
from reports.study.content import StudyReport
from reports.study.fhir import study_bundle
from reports.study.pdf import render_study
from warehouse import signed_reports, studies
from warehouse.compositions import find_composition
from warehouse.database import ConflictError, Session
from warehouse.hashing import digest
from warehouse.recordings import get_recording
from warehouse.review_changes import versions_of
from warehouse.standing import Standing, standing_of
from warehouse.tables.studies import SignedStudyReport, Study
from warehouse.users import find_user

LONGEST_CONCLUSION = 2000  # a longer one would push the findings off page one
BASIS = "basis.json"
"""Among a version's files: its recordings, its order, and a hash of each day's findings, to tell what has changed."""


def version_of_study(session: Session, study: Study) -> str:
    """Differs once what a clinician saw has gone: a day, the order, the composition, the draft or the signature."""
    held = progress.recordings_of(session, study)
    versions = versions_of(session, held)
    days = [(versions[one.id], one.samples, one.needs_review, one.downgraded, one.answer_unread) for one in held]
    composition, signatures = find_composition(session, study_id=study.id), studies.signed_versions(session, study.id)
    order = (study.patient_id, study.last_date, ordering.order_of(study), study.conclusion)
    return digest(repr((days, order, composition and composition.revision, len(signatures))))[:32]


def save_draft(clinic: Clinic, study_id: int, by: str, conclusion: str) -> None:
    with ordering.changing(clinic, study_id) as (session, study):
        if study.signed:
            raise ConflictError("this study has been signed; only an amendment can change its conclusion")
        study.conclusion = _checked_conclusion(conclusion)
        ordering.log(clinic, session, study, by, "study_draft_saved")


def sign_study(
    clinic: Clinic, study_id: int, by: str, version: str, conclusion: str, amendment_reason: str = ""
) -> None:
    """`version` is what `version_of_study` gave when the page was drawn. Days without an alert are signed off too.

    Drawing takes too long to keep other writers waiting, so it comes first, and is stored only if nothing has changed.
    """
    conclusion, reason = _checked_conclusion(conclusion), checked_amendment_reason(amendment_reason)
    if not conclusion:
        raise NightbeatError("write the conclusion before signing")
    with clinic.db.read() as session:
        content = study_report(clinic, session, studies.get_study(session, study_id))
        _check_ready(clinic, session, content.study, version)
        check_diagnoses(content.report.composition.diagnoses, content.report.standing, content.report)
        files = _basis_files(content)
        signature = _signature(clinic, session, content, by, conclusion)
        signature.amendment = _amendment(session, content.study, signature, files, reason)
    files |= _report_files(clinic, content.signed(signature), signature)
    with clinic.db.write() as session:
        held = progress.recordings_of(session, studies.get_study(session, study_id))
        recordings = [get_recording(session, stored.id, lock=True) for stored in held]  # before the study, as all do
        study = studies.get_study(session, study_id, lock=True)
        _check_ready(clinic, session, study, version)
        for stored in (one for one in recordings if one.needs_review):
            reviewing.settle(clinic, session, stored, by, standing_of(stored, clinic.settings.short_day_hours))
            reviewing.log(clinic, session, stored, by, "recording_reviewed", f"signed off with study {study.id}")
        session.add(signature)
        session.flush()
        signed_reports.save_files(session, signature, files)
        studies.put_in_force(session, study, signature)
        ordering.log(clinic, session, study, by, "study_signed", f", version {signature.number}")
        sending.send_signed(clinic, session, study, signature, files)


def cancel_study(clinic: Clinic, study_id: int, why: str, actor: str, *, may_sign: bool) -> Study:
    """For good. Its days stay as they are. Any signed version is withdrawn, which only one who `may_sign` can do."""
    with ordering.changing(clinic, study_id) as (session, study):
        versions, reason = studies.signed_versions(session, study.id), ordering.checked_reason(why)
        if versions and not may_sign:
            raise NightbeatError("this study's report has been signed, so only a clinician can cancel it")
        study.cancelled_at, study.cancelled_why = clinic.now(), reason
        if versions:
            sending.take_back(clinic, session, study, actor, reason)
        ordering.log(clinic, session, study, actor, "study_cancelled")
        return study


def _checked_conclusion(conclusion: str) -> str:
    if len(text := conclusion.replace("\r\n", "\n").strip()) > LONGEST_CONCLUSION:
        raise NightbeatError(f"the conclusion has {len(text)} characters; the limit is {LONGEST_CONCLUSION}")
    return text


def _check_ready(clinic: Clinic, session: Session, study: Study, version: str) -> None:
    if found := progress.obstacles(clinic, session, study):
        more = f" There are {len(found) - 1} more reasons." if len(found) > 2 else ""
        raise ConflictError(
            f"this study cannot be signed yet: {' '.join(one.text for one in found[: 1 if more else 2])}{more}"
        )
    if version != version_of_study(session, study):
        raise ConflictError("this study changed after you opened it; look at it again first")


def _signature(clinic: Clinic, session: Session, content: StudyReport, by: str, conclusion: str) -> SignedStudyReport:
    signer, standing = find_user(session, by), content.report.standing
    return SignedStudyReport(
        study_id=content.study.id,
        number=len(studies.signed_versions(session, content.study.id)) + 1,
        verdict=standing and str(standing),
        interpretation=conclusion,
        signed_by=by,
        signer_name=signer.name if signer else by,
        signed_at=clinic.now(),
    )


def _basis_files(content: StudyReport) -> dict[str, bytes]:
    study, parts = content.study, content.report.parts
    days: dict[str, list[str]] = {}
    for part in parts:
        days.setdefault(str(part.stored.date), []).append(digest(repr((str(part.standing), part.summary))))
    order = [study.indication, study.referrer, str(study.last_date), content.criteria]
    answers = (answer for part in parts for answer in part.answers)
    basis = {"version": 1, "order": order, "days": days, "recordings": [part.stored.id for part in parts]}
    return {
        BASIS: json.dumps(basis).encode(),
        signed_files.COMPOSITION: signed_files.composition_file(content.report.composition, answers),
    }


def _amendment(session: Session, study: Study, new: SignedStudyReport, files: dict[str, bytes], reason: str) -> str:
    if (old := next(reversed(studies.signed_versions(session, study.id)), None)) is None:
        return ""
    signed_at = old.signed_at.astimezone(ZoneInfo(study.patient.timezone))
    said = [f"Version {new.number} replaces version {old.number}, of {old.signer_name}, {signed_at:%Y-%m-%d %H:%M %Z}."]
    said += (
        [f"That was withdrawn. {old.withdrawn_why}"] if old.withdrawn_at else _changes_since(session, old, new, files)
    )
    return " ".join([*said, f"Reason: {reason}"] if reason else said)


def _changes_since(
    session: Session, old: SignedStudyReport, new: SignedStudyReport, files: dict[str, bytes]
) -> list[str]:
    said = []
    with suppress(signed_reports.DamagedReportError):  # an amendment is the way to replace it
        said += _changes(signed_reports.read_files(session, old), files)
    if old.verdict != new.verdict:
        said.append(f"The study stood as: {Standing(old.verdict).label.lower() if old.verdict else 'no ECG'}.")
    if old.interpretation != new.interpretation:
        said.append("The conclusion was rewritten.")
    return said


def _changes(signed: dict[str, bytes], now: dict[str, bytes]) -> list[str]:
    old, new = json.loads(signed[BASIS]), json.loads(now[BASIS])
    days = sorted(day for day in {*old["days"], *new["days"]} if old["days"].get(day) != new["days"].get(day))
    said = [f"The ECG or its findings had changed on {', '.join(days)}."] if days else []
    said += ["The order was changed."] if old["order"] != new["order"] else []
    return said + signed_files.composition_changes(signed[signed_files.COMPOSITION], now[signed_files.COMPOSITION])


def _report_files(clinic: Clinic, content: StudyReport, signature: SignedStudyReport) -> dict[str, bytes]:
    """The PDF is kept under the full name, and under the identity that mail carries."""
    files = {signed_files.FHIR: json.dumps(study_bundle(fhir_source(clinic), content, signature)).encode()}
    for identity in sorted({content.report.identity, clinic.settings.mail.identity}):
        named = replace(
            content.report, who=who(content.study.patient, identity, content.report.last), identity=identity
        )
        files[signed_files.pdf_name(identity)] = render_study(replace(content, report=named), letterhead(clinic))
    return files
