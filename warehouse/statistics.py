"""Counts for the statistics page. Recordings count by the date of their ECG."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime

from sqlalchemy import ColumnElement, case, func, select

from warehouse import adherence
from warehouse.database import Session
from warehouse.elapsed import SecondsBetween
from warehouse.tables.analyses import Review, StoredAnalysis
from warehouse.tables.audit import AuditEntry
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.users import User

WAIT_STEP_S = 60  # a finer step makes medians more exact, and the database send more rows


@dataclass
class Adherence:
    """Patient-days. ECG from a day on which none was owed is left out."""

    owed: Counter[date] = field(default_factory=Counter)
    sent: Counter[date] = field(default_factory=Counter)
    missed_by_patient: Counter[int] = field(default_factory=Counter)


def count_adherence(session: Session, first: date, last: date) -> Adherence:
    counts, sent = Adherence(), adherence.sent_dates(session, first, last)
    for patient_id, owed in adherence.owed_dates(session, first, last).items():
        counts.owed.update(owed)
        counts.sent.update(owed & sent[patient_id])
        if missed := owed - sent[patient_id]:
            counts.missed_by_patient[patient_id] = len(missed)
    return counts


@dataclass
class Findings:
    """Recordings, by the machine's finding."""

    found: Counter[str] = field(default_factory=Counter)
    reviewed: Counter[str] = field(default_factory=Counter)
    upheld: Counter[str] = field(default_factory=Counter)
    """Reviewed, with the finding still standing."""
    triage: Counter[str] = field(default_factory=Counter)


def _in_period(first: date, last: date) -> tuple[ColumnElement[bool], ...]:
    return StoredRecording.date.between(first, last), StoredRecording.withdrawn_at.is_(None)


def count_findings(session: Session, first: date, last: date) -> Findings:
    stored, machine, counts = StoredRecording, StoredAnalysis, Findings()
    is_open = stored.needs_review | stored.running_until.is_not(None)  # a running day is listed only once it ends
    kinds = (machine.machine_triage, machine.machine_finding_codes, stored.finding_codes, is_open)
    query = select(*kinds, func.count()).join_from(stored, machine).where(*_in_period(first, last))
    for triage, machine_codes, standing_codes, needs_review, count in session.execute(query.group_by(*kinds)):
        counts.triage[triage] += count
        for code in filter(None, machine_codes.split(",")):
            counts.found[code] += count
            if not needs_review:
                counts.reviewed[code] += count
                counts.upheld[code] += count if f",{code}," in standing_codes else 0
    return counts


@dataclass
class Reviews:
    waits_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    """From arrival to review, by the machine's triage. Those within one WAIT_STEP_S are given as their mean."""
    verdicts: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By the machine's triage and the reviewer's verdict."""
    signed_verdicts: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The same, of those that a clinician signed."""


def count_reviews(session: Session, first: date, last: date) -> Reviews:
    stored, counts = StoredRecording, Reviews()
    elapsed_s = SecondsBetween(stored.received_at, Review.reviewed_at)
    wait_s = case((Review.reviewed_at > stored.received_at, elapsed_s), else_=0)
    kinds = (StoredAnalysis.machine_triage, Review.verdict, Review.signed_revision == stored.revision)
    query = select(*kinds, func.avg(wait_s), func.count())
    query = query.select_from(stored).join(StoredAnalysis).join(Review, Review.recording_id == stored.id)
    query = query.where(*_in_period(first, last), ~stored.needs_review)
    query = query.where(Review.reviewed_at.is_not(None), Review.verdict.is_not(None))
    for triage, verdict, signed, mean_wait_s, count in session.execute(query.group_by(*kinds, wait_s // WAIT_STEP_S)):
        counts.waits_s[triage] += [float(mean_wait_s)] * count
        counts.verdicts[triage, verdict] += count
        counts.signed_verdicts[triage, verdict] += count if signed else 0
    return counts


def count_patients(session: Session) -> tuple[Counter[str | None], Counter[str]]:
    """Those who are not archived, by sex and by risk factor."""
    rows = session.execute(select(Patient.sex, Patient.risk_factors).filter_by(archived_at=None)).all()
    return Counter(sex for sex, _ in rows), Counter(factor for _, factors in rows for factor in factors)


def count_users(session: Session, since: datetime) -> tuple[Counter[str], Counter[str]]:
    """Active users by role, and the audit log's entries by username."""
    roles = Counter(session.scalars(select(User.role).filter_by(active=True)))
    entries = select(User.username, func.count()).join(AuditEntry, AuditEntry.actor == User.username)
    rows = session.execute(entries.where(AuditEntry.at >= since).group_by(User.username))
    return roles, Counter({username: count for username, count in rows})  # noqa: C416
