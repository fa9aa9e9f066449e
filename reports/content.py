"""What a report covers, read from the database."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache, cached_property, partial

from classifier.result import Analysis, Episode, Summary
from classifier.vocabulary import LASTING, EpisodeKind, Triage
from recording.errors import NightbeatError
from recording.model import Recording
from reports.composed import Composed, composed_of
from reports.diagnoses import grave
from reports.identity import Identity, Who, who
from reports.set_aside import SetAside, load_set_aside
from reports.strips import clock
from warehouse import analyses, periods
from warehouse.compositions import Answer
from warehouse.database import Database, Session
from warehouse.recordings import get_recording
from warehouse.review_rows import review_rows
from warehouse.same_ecg import BREAK_S
from warehouse.sequels import open_with_sequels
from warehouse.standing import SHORT_DAY_HOURS, Standing, is_short_day, standing_of, standing_of_day
from warehouse.tables.analyses import Review
from warehouse.tables.patients import Patient
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.signatures import SignedReport
from warehouse.users import full_name

MOST_DAYS = 92
MEETING_S = 15.0  # each recording loses a few seconds of a lasting rhythm at its edge


@dataclass(frozen=True)
class Part:
    """One recording."""

    stored: StoredRecording
    signal: Recording
    """It runs on beyond the recording where an episode does."""
    analysis: Analysis | None
    review: Review | None
    signature: SignedReport | None = None
    """The latest signed version, which is out of date unless the recording is `signed`."""
    set_aside: SetAside = field(default_factory=SetAside)
    short_day_hours: float = SHORT_DAY_HOURS
    composed: Composed = field(default_factory=Composed)
    answers: tuple[Answer, ...] = ()

    @property
    def summary(self) -> Summary | None:
        return self.analysis.summary if self.analysis else None

    @property
    def signed(self) -> bool:
        return analyses.is_signed(self.stored, self.review)

    @property
    def standing(self) -> Standing:
        return standing_of(self.stored, self.short_day_hours)

    @property
    def triage(self) -> str:
        return self.standing.level or Triage.UNREADABLE

    @property
    def alert_ahead(self) -> str:
        """What was urgent as the ECG arrived, while the analysis of its day has not got that far."""
        listed = {finding.code for finding in self.summary.findings} if self.summary else set()
        is_ahead = self.pending and bool(set(self.stored.finding_codes.split(",")) - {"", *listed})
        return (self.stored.reason or "") if is_ahead and self.stored.triage == Triage.URGENT else ""

    @cached_property
    def _by_kind(self) -> dict[str, list[Episode]]:
        kinds: dict[str, list[Episode]] = {}
        for episode in self.summary.episodes if self.summary else ():
            kinds.setdefault(episode.kind, []).append(episode)
        return kinds

    def episodes(self, *kinds: str) -> list[Episode]:
        """In the summary's order."""
        listed = [kind for kind in kinds if kind in self._by_kind]
        if len(listed) > 1 and self.summary:
            return [episode for episode in self.summary.episodes if episode.kind in listed]
        return self._by_kind[listed[0]] if listed else []

    @property
    def pending(self) -> bool:
        """Some or all of its ECG has not been analysed."""
        is_behind = self.summary is None or self.summary.duration_s < self.stored.duration_s - 1
        is_due = self.stored.analysis_due or (self.stored.is_running and is_behind)
        is_due = is_due and not self.signed  # what was signed had all been analysed
        return self.summary is None or is_due or self.stored.analysis_error is not None


@dataclass(frozen=True)
class Report:
    db: Database
    who: Who
    first: date
    last: date
    parts: tuple[Part, ...]
    identity: Identity = "full"
    unsigned_days: frozenset[date] = frozenset()
    """Those with ECG that was left out, for a reader who may see only what is signed."""
    title: str = "ECG report"
    status: tuple[str, bool] | None = None
    """What the header says and whether that is a signature, for a report that is signed as a whole."""
    composed: Composed | None = None
    """A study's. It lies over those of its days."""
    awaited_days: frozenset[date] = frozenset()
    """Those of a study whose ECG is not overdue yet."""

    @property
    def composition(self) -> Composed:
        """A study's, or that of the only recording. Nobody composes any other report of several days."""
        is_one = len(self.parts) == 1 and not self._is_range
        return self.composed or (self.parts[0].composed if is_one else Composed())

    @property
    def period(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    @property
    def days(self) -> list[date]:
        return [self.first + timedelta(days=i) for i in range((self.last - self.first).days + 1)]

    @property
    def analyzed(self) -> list[tuple[Part, Summary]]:
        return [(part, part.summary) for part in self.parts if part.summary is not None]

    @property
    def analyzable_s(self) -> float:
        return sum(summary.analyzable_s for _, summary in self.analyzed)

    @property
    def signed(self) -> bool:
        return bool(self.parts) and all(part.signed for part in self.parts)

    @property
    def short_day_hours(self) -> float:
        return self.parts[0].short_day_hours if self.parts else SHORT_DAY_HOURS

    @property
    def short_days(self) -> int:
        return sum(is_short_day(day, self.short_day_hours, owed=self._is_range) for day in self._by_day if day)

    @property
    def _by_day(self) -> list[list[StoredRecording]]:
        return [[part.stored for part in self.parts if part.stored.date == day] for day in self.days]

    @property
    def _is_range(self) -> bool:
        """An ECG from a visit may have a report of its own, but speaks for no day of a range or a study."""
        return self.first != self.last or self.composed is not None

    @property
    def standing(self) -> Standing | None:
        """The most pressing day's, or None without ECG. One recording stands as it does everywhere else."""
        if len(self.parts) == 1 and not self._is_range:
            return self.parts[0].standing
        days = [standing_of_day(day, self.short_day_hours, owed=self._is_range) for day in self._by_day]
        worst = min(filter(None, days), key=lambda standing: standing.rank, default=None)
        is_partly_read = self.analyzed and worst in (Standing.UNANALYZED, Standing.SHORT) and self._is_range
        lacks_a_day = worst is not None and None in days and worst.rank > Standing.INCOMPLETE.rank
        if is_partly_read or lacks_a_day:
            return Standing.INCOMPLETE
        is_diagnosed = any(grave(one.diagnoses) for one in (self.composition, *(part.composed for part in self.parts)))
        return Standing.NO_ALERT if worst == Standing.NORMAL and is_diagnosed else worst

    @property
    def gravest(self) -> Part | None:
        return min((part for part, _ in self.analyzed), key=lambda part: part.standing.rank, default=None)

    def episodes(self, *kinds: str) -> list[tuple[Part, Episode]]:
        """One that several recordings each list a share of is given once, with the first of them."""
        found: list[tuple[Part, Episode]] = []
        latest: dict[str, tuple[int, Part]] = {}  # by kind: its place, and the recording that lists its last share
        for part in self.parts:
            own: dict[str, int] = {}
            for episode in part.episodes(*kinds):
                if episode.kind not in own and episode.kind in latest:
                    place, before = latest[episode.kind]
                    if whole := _joined(*found[place], before, part, episode):
                        found[place], own[episode.kind] = (found[place][0], whole), place
                        continue
                own[episode.kind] = len(found)
                found.append((part, episode))
            latest |= {kind: (place, part) for kind, place in own.items()}
        return found

    def when(self, part: Part, at_s: float) -> str:
        return clock(part.signal, at_s, "%H:%M:%S" if self.first == self.last else "%Y-%m-%d %H:%M:%S")


def _joined(first: Part, earlier: Episode, before: Part, part: Part, later: Episode) -> Episode | None:
    """The whole, if `part` goes on where `before` ends, and the two episodes meet there."""
    apart_s = part.stored.start_epoch_s - first.stored.start_epoch_s
    gap_s = part.stored.start_epoch_s - before.stored.start_epoch_s - before.stored.duration_s
    between_s = apart_s + later.start_s - earlier.end_s
    is_alike = later.kind != EpisodeKind.UNREADABLE and (later.kind not in LASTING or later.detail == earlier.detail)
    if abs(gap_s) > BREAK_S or not is_alike:
        return None
    if between_s > (MEETING_S if later.kind in LASTING else -1):
        return None
    longer = max(earlier, later, key=lambda episode: episode.duration_s)
    end_s = max(earlier.end_s, apart_s + later.end_s)
    beats = round(longer.beats * (end_s - earlier.start_s) / longer.duration_s)
    return replace(earlier, end_s=end_s, beats=beats, rate_bpm=longer.rate_bpm)


def load_report(
    db: Database, recording_ids: Sequence[int], identity: Identity = "full", short_day_hours: float = SHORT_DAY_HOURS
) -> Report:
    with db.read() as session:
        found = [get_recording(session, recording_id) for recording_id in set(recording_ids)]
        return report_of(db, session, found, identity, short_day_hours)


def report_of(
    db: Database,
    session: Session,
    found: list[StoredRecording],
    identity: Identity,
    short_day_hours: float = SHORT_DAY_HOURS,
) -> Report:
    """As `session` sees them, which may be before it commits."""
    if len({stored.patient_id for stored in found}) != 1:
        raise NightbeatError("a report covers the recordings of one patient")
    found = sorted(found, key=lambda stored: stored.start)
    _check_period(found[0].date, found[-1].date)
    return _report(db, session, found[0].patient, found, found[0].date, found[-1].date, identity, short_day_hours)


def load_period(
    db: Database,
    patient_id: int,
    first: date,
    last: date,
    identity: Identity = "full",
    short_day_hours: float = SHORT_DAY_HOURS,
) -> Report:
    with db.read() as session:
        return period_report(db, session, patient_id, first, last, identity, short_day_hours)


def period_report(
    db: Database, session: Session, patient_id: int, first: date, last: date, identity: Identity, short_day_hours: float
) -> Report:
    """Days without ECG are part of it, and are shown as such."""
    _check_period(first, last)
    patient, found = periods.patient_period(session, patient_id, first, last)
    return _report(db, session, patient, found, first, last, identity, short_day_hours)


def _check_period(first: date, last: date) -> None:
    if last < first:
        raise NightbeatError(f"the last day, {last}, lies before the first, {first}")
    if (last - first).days >= MOST_DAYS:
        raise NightbeatError(f"a report covers up to {MOST_DAYS} days, not {(last - first).days + 1}")


def _report(
    db: Database,
    session: Session,
    patient: Patient | None,
    found: list[StoredRecording],
    first: date,
    last: date,
    identity: Identity,
    short_day_hours: float,
) -> Report:
    parts, said, name_of = [], review_rows(session, found), cache(partial(full_name, session))
    for stored in found:
        rows, analysis = said[stored.id], analyses.load_analysis(session, stored, with_evidence=False)
        signature = rows.signatures[-1] if rows.signatures else _bare_signature(rows.review)
        set_aside = load_set_aside(session, stored, analysis.summary if analysis else None, rows, name_of)
        signal, composed = open_with_sequels(db, stored), composed_of(rows.composition)
        answers = tuple(answer for answer in rows.answers if not answer.is_earlier_patients)
        parts.append(
            Part(stored, signal, analysis, rows.review, signature, set_aside, short_day_hours, composed, answers)
        )
    return Report(db, who(patient, identity, last), first, last, tuple(parts), identity)


def _bare_signature(review: Review | None) -> SignedReport | None:
    """One that a program wrote into the review itself, and so has no stored version."""
    if review is None or review.signed_at is None:
        return None
    words = {"interpretation": review.interpretation, "signer_name": review.signed_by, "signed_at": review.signed_at}
    return SignedReport(number=1, files=[], **words)
