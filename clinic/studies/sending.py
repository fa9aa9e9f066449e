"""Sending a study's signed report to the referrer and the record system, and taking it back."""

from contextlib import suppress

from clinic.context import Clinic
from clinic.messages.cases import TOO_LARGE
from clinic.messages.channels import records
from clinic.messages.letters import Letter, Section
from clinic.messages.mails import queue_letter
from clinic.studies import ordering
from recording.errors import NightbeatError, NotFoundError
from reports import signed_files
from reports.identity import who
from warehouse import outbox, signed_reports, studies, study_notifications
from warehouse.database import Session
from warehouse.outbox import File
from warehouse.standing import Standing
from warehouse.study_notifications import OUTDATED, REPORT, WITHDRAWAL
from warehouse.tables.studies import SignedStudyReport, Study


def send_signed(
    clinic: Clinic, session: Session, study: Study, version: SignedStudyReport, files: dict[str, bytes]
) -> None:
    """In the transaction that signs it. It takes the place of an earlier version that is still on its way."""
    _cancel_unsent(clinic, session, study)
    records.queue_study(clinic, session, study)
    # Whoever had the address before may have been the wrong person, and so is told nothing new of the patient.
    former = [one for one in study_notifications.report_holders(session, study) if one != study.referrer_email]
    _tell_withdrawn(clinic, session, study, former, "It has been replaced; ask the clinic for the new version.")
    if study.referrer_email:
        _mail(clinic, session, study, version, files, study.referrer_email)


def send_again(clinic: Clinic, study_id: int, actor: str) -> None:
    """To the referrer's present address, as after it has been corrected."""
    with ordering.changing(clinic, study_id) as (session, study):
        if (version := studies.version_in_force(session, study)) is None:
            raise NightbeatError("only a signed report is sent, and this study has none in force")
        if not study.referrer_email:
            raise NightbeatError("the referrer has no email address; add it to the order")
        _cancel_unsent(clinic, session, study)
        _mail(clinic, session, study, version, signed_reports.read_files(session, version), study.referrer_email)
        ordering.log(clinic, session, study, actor, "study_report_sent", f", version {version.number}")


def tell_outdated(clinic: Clinic) -> None:
    """Tell whoever holds a report whose signature has lapsed. It may be a former address, so it learns nothing new."""
    with clinic.db.read() as session:
        study_ids = {study_id for study_id, _ in study_notifications.untold_of_lapse(session)}
    for study_id in sorted(study_ids):
        with suppress(NotFoundError), clinic.db.write() as session:  # its patient may have been erased meanwhile
            study = studies.get_study(session, study_id, lock=True)
            subject, phone = f"OUT OF DATE: ECG study report, {_period(study)}", clinic.settings.clinic_phone
            text = (
                "The study has changed since the report that you were sent was signed, and that report may no longer "
                "be right. Ask the clinic before you act on it. A clinician will sign a new version."
            )
            said = Section(text=text, small=f"The clinic's phone number is {phone}." if phone else "")
            letter = Letter(subject, subject, (_patient(clinic, study), said))
            for _, address in study_notifications.untold_of_lapse(session, study_id):
                message = queue_letter(clinic, session, "mail", address, letter, patient_id=study.patient_id)
                study_notifications.add(session, study_id, OUTDATED, "That the report is out of date", [message])


def take_back(clinic: Clinic, session: Session, study: Study, by: str, why: str) -> None:
    """Withdraw every signed version, and tell all who were sent one why."""
    studies.lapse_signature(study)
    for version in (one for one in studies.signed_versions(session, study.id) if not one.withdrawn_at):
        version.withdrawn_at, version.withdrawn_by, version.withdrawn_why = clinic.now(), by, why
    _cancel_unsent(clinic, session, study)
    records.queue_study(clinic, session, study)
    _tell_withdrawn(clinic, session, study, study_notifications.report_holders(session, study), why)


def _tell_withdrawn(clinic: Clinic, session: Session, study: Study, addresses: list[str], why: str) -> None:
    subject = f"WITHDRAWN: ECG study report, {_period(study)}"
    text = "The report that you were sent has been withdrawn. Do not rely on it."
    letter = Letter(subject, subject, (_patient(clinic, study), Section(text=text, quote=why)))
    for address in addresses:
        message = queue_letter(clinic, session, "mail", address, letter, patient_id=study.patient_id)
        study_notifications.add(session, study.id, WITHDRAWAL, "Withdrawal of the report", [message])


def _cancel_unsent(clinic: Clinic, session: Session, study: Study) -> None:
    for sending in study_notifications.listed(session, study, REPORT, OUTDATED):
        outbox.cancel_unsent(session, sending.message_id, clinic.now())


def _mail(
    clinic: Clinic, session: Session, study: Study, version: SignedStudyReport, files: dict[str, bytes], to: str
) -> None:
    pdf, about = files.get(signed_files.pdf_name(clinic.settings.mail.identity), b""), f"Version {version.number}"
    fits = 0 < len(pdf) <= min(clinic.settings.mail.attachments_mb * 1e6, outbox.MOST_BYTES)
    lacking = "" if fits else TOO_LARGE if pdf else "was signed while mail named patients otherwise"
    standing = Standing(version.verdict) if version.verdict else None
    facts = (
        ("Indication", study.indication),
        ("Standing", standing.label if standing else "No ECG"),
        ("Signed by", version.signer_name),
        ("Clinic's phone", clinic.settings.clinic_phone),
    )
    sections = (
        _patient(clinic, study),
        Section("Conclusion", quote=version.interpretation, small=version.amendment),
        Section(facts=tuple(fact for fact in facts if fact[1])),
        Section(small=f"The report {lacking}; ask the clinic for it." if lacking else "The report is attached."),
    )
    is_urgent = standing == Standing.URGENT
    subject = (
        f"{'URGENT finding. ' * is_urgent}{'Amended ' * bool(version.amendment)}ECG study report, {_period(study)}"
    )
    attachments = (File(f"study_{study.id}_version_{version.number}.pdf", "application/pdf", pdf),) if fits else ()
    letter = Letter(subject, subject, sections, attachments=attachments)
    message = queue_letter(clinic, session, "mail", to, letter, patient_id=study.patient_id)
    about += f", conclusion only: the PDF {lacking}" if lacking else ""
    study_notifications.add(session, study.id, REPORT, about, [message])


def _period(study: Study) -> str:
    return f"{study.first_date} to {study.last_date}"


def _patient(clinic: Clinic, study: Study) -> Section:
    return Section("Patient", str(who(study.patient, clinic.settings.mail.identity, study.last_date)))
