"""Reports on the clinic's letterhead. Every PDF leaves through here, so a signed one leaves as it was signed."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from clinic.context import Clinic
from clinic.lookups import existing
from recording.errors import NotFoundError
from reports import signed_files
from reports.content import Report, load_period, load_report
from reports.pages import Letterhead
from reports.pdf import render_report
from warehouse import signed_reports
from warehouse.tables.signatures import PDF, SignedReport, SignedVersion


def letterhead(clinic: Clinic) -> Letterhead:
    return Letterhead(clinic.settings.clinic_name, clinic.now().astimezone(clinic.zone), clinic.settings.mail.paper)


def report_bytes(clinic: Clinic, recording_ids: Sequence[int], *, signed_only: bool = False) -> bytes:
    """The PDF of one patient's recordings, under their full name."""
    report = load_report(clinic.db, recording_ids, short_day_hours=clinic.settings.short_day_hours)
    return pdf_of(clinic, without_drafts(report) if signed_only else report)


def period_bytes(clinic: Clinic, patient_id: int, first: date, last: date, *, signed_only: bool = False) -> bytes:
    report = load_period(clinic.db, patient_id, first, last, short_day_hours=clinic.settings.short_day_hours)
    return pdf_of(clinic, without_drafts(report) if signed_only else report)


def pdf_of(clinic: Clinic, report: Report, span: tuple[float, float] | None = None) -> bytes:
    """The stored file of one signed recording, which has no strip added for `span`. Anything else is drawn now."""
    if len(report.parts) == 1 and report.first == report.last and not report.unsigned_days:
        version, name = signed_files.kept_version(report.parts[0]), signed_files.pdf_name(report.identity)
        if version and version.sha256_of(name):
            return signed_file(clinic, version, name)
    return render_report(signed_files.as_signed(report), letterhead(clinic), None if report.signed else span)


def numbered_version(clinic: Clinic, recording_id: int, number: int, *, with_withdrawn: bool) -> SignedReport:
    with clinic.db.read() as session:
        readable = signed_reports.versions(session, recording_id, with_withdrawn=with_withdrawn)
        return existing(next((version for version in readable if version.number == number), None), "signed report")


def signed_file(clinic: Clinic, version: SignedVersion, name: str = PDF) -> bytes:
    if version.is_emptied:
        raise NotFoundError("this version was withdrawn, and only its words remain")
    if not version.sha256_of(name):
        raise NotFoundError("this version was signed before signed reports were kept, and only its words remain")
    with clinic.db.read() as session:
        return signed_reports.read_files(session, version)[name]


def without_drafts(report: Report) -> Report:
    """A version that is out of date is left out too: it may say Normal of a day that has since shown otherwise."""
    signed = tuple(part for part in report.parts if part.signed)
    if not signed:
        raise NotFoundError("there is no signed report of that ECG yet")
    unsigned_days = frozenset(part.stored.date for part in report.parts if not part.signed)
    return replace(report, parts=signed, unsigned_days=unsigned_days)
