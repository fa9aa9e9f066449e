"""Everything that the day page shows, gathered in one transaction."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any

from classifier.episode_types import EPISODE_TYPES, type_of
from classifier.limits import LimitField, Limits
from classifier.measurements import Measurements
from classifier.minute_ranges import minute_ranges
from classifier.overrides import decimals_of, field_of, settable, value_of
from classifier.rejections import covered, episode_events, longest_episode
from classifier.result import Episode, Event, Summary
from classifier.rhythm.findings import finding_code
from classifier.vocabulary import EpisodeKind, FindingCode, Triage
from classifier.wording import EPISODE_NAMES, RHYTHM_NAMES, duration_text
from clinic.context import Clinic
from clinic.review.across_midnight import last_end_s
from clinic.review.downgrades import is_followed_up
from clinic.review.wave_marks import TILE_S
from portal.review import wording
from recording.model import Recording
from reports.edits import has_lapsed
from warehouse import analyses, review_changes
from warehouse.database import Session
from warehouse.justifications import events_of, justifications_of
from warehouse.review_changes import Change
from warehouse.samples import open_signal
from warehouse.sequels import open_with_sequels, sequel_starts_s
from warehouse.standing import Standing, standing_of
from warehouse.tables.analyses import Review
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.review import Justification, Verdict

_SHORT_NAMES = {
    "flutter": "Flut.",
    "junctional": "Junct.",
    "pause": "Pause",
    "bradycardia": "Slow",
    "tachycardia": "Fast",
    "bigeminy": "Bigem",
    "trigeminy": "Trigem",
    "av_block": "Block",
    "suspect": "Suspect",
}
_CLOCK_STEP_S = 900  # clocks change only on a quarter hour


@dataclass(frozen=True)
class Stop:
    """Something to look at: a key strip, or a finding that has no moment of its own."""

    key: str
    title: str
    reason: str
    code: str | None
    at_s: float | None = None
    start_s: float | None = None
    end_s: float | None = None


@dataclass(frozen=True)
class DayView:
    stored: StoredRecording
    signal: Recording
    standing: Standing
    caveats: list[str]
    review: Review | None
    summary: Summary | None
    limits: Limits
    version: str
    changes: list[tuple[Change, str]]
    """Those in force, newest first, each with its words."""
    confirmed: dict[str, Verdict]
    justifications: list[Justification] = field(default_factory=list)
    followed_up: bool = False
    basis: str = ""
    withheld: bool = False
    """Only the ECG is shown: see `load_trace_only`."""
    edits: int = 0
    vouched: list[Event] = field(default_factory=list)
    """The episodes that were confirmed."""
    last_end_s: float = 0.0
    minute_range_bpm: list[tuple[int, int] | None] = field(default_factory=list)

    @property
    def signed(self) -> bool:
        return analyses.is_signed(self.stored, self.review)

    @property
    def waiting(self) -> bool:
        return self.stored.awaits_analysis

    @property
    def offered_verdict(self) -> str:
        """Nobody calls a recording normal, or lowers an alarm, by leaving the form as it was."""
        stored = self.stored
        if self.withheld:
            return ""
        if stored.verdict and not stored.needs_review:
            return stored.verdict
        if self.standing in (Standing.URGENT, Standing.REVIEW, Standing.NORMAL):
            return self.standing
        if stored.triage is None or stored.analysis_error is not None:
            return ""
        return Standing.NO_ALERT if stored.triage == Triage.NORMAL else stored.triage

    @property
    def opinion(self) -> str:
        """The last word of a person, which the next verdict would replace."""
        if self.review is None:
            return ""
        done = f"Signed on {self.review.signed_at:%Y-%m-%d at %H:%M:%S} UTC" if self.review.signed_at else "Reviewed"
        return f"{done}, with the verdict: {wording.verdict_text(self.stored)}. {self.review.interpretation}".strip()

    def clock(self, at_s: float, pattern: str = "%H:%M:%S") -> str:
        return wording.clock_text(self.stored, self.stored.offset_s + at_s, pattern)

    @cached_property
    def stops(self) -> list[Stop]:
        """What waits for a clinician's signature comes first, since it is no longer among the findings."""
        set_aside = [(row, stop) for row in self.justifications if (stop := self.stop_of(row))]
        return [
            *(stop for row, stop in set_aside if row.signed_at is None and self.standing == Standing.DOWNGRADED),
            *(_stops(self.summary) if self.summary else ()),
            *(stop for row, stop in set_aside if row.signed_at or self.standing != Standing.DOWNGRADED),
        ]

    def stop_of(self, row: Justification) -> Stop | None:
        if (event := longest_episode(events_of(self.stored, [row]))) is None:
            return None
        reason = f"{row.by}: {row.reason or 'no reason was recorded'}"
        return Stop(f"set-aside-{row.id}", row.what, reason, None, event.shown_at_s, event.start_s, event.end_s)

    @property
    def judged_codes(self) -> list[str]:
        """The findings that a person may confirm or reject. A lack of ECG is not a matter of opinion."""
        findings = self.summary.findings if self.summary else ()
        return [finding.code for finding in findings if finding.code != FindingCode.TOO_LITTLE_ECG]

    @property
    def episodes_by_kind(self) -> dict[str, list[tuple[int, Episode]]]:
        """Longest first, each with its place in the analysis. For programs written against the release."""
        kinds = defaultdict(list)
        for index, episode in enumerate(self.summary.episodes if self.summary else ()):
            kinds[episode.kind].append((index, episode))
        return {kind: sorted(found, key=lambda pair: -pair[1].duration_s) for kind, found in kinds.items()}

    @cached_property
    def confirmed_episodes(self) -> list[bool]:
        """For each episode, whether someone confirmed it as it is, by itself or with its finding."""
        if self.summary is None:
            return []
        return covered(episode_events(self.summary.episodes, self.summary, self.limits), self.vouched)

    @cached_property
    def confirmed_counts(self) -> Counter[str]:
        """By the code of the finding."""
        episodes = compress(self.summary.episodes if self.summary else (), self.confirmed_episodes)
        return Counter(self._code_of(episode) for episode in episodes)

    def measured(self, name: str) -> float | None:
        """Of the two widths of the QRS, the one that is held against its limit."""
        measured = self.summary.measurements if self.summary else Measurements()
        return (name == "qrs_ms" and measured.qrs_typical_ms) or value_of(measured, name)

    @property
    def measures(self) -> dict[str, tuple[LimitField, int]]:
        """What a reviewer may set in this recording, each with its number of decimals."""
        measured = self.summary.measurements if self.summary else Measurements()
        return {name: (field_of(name), decimals_of(name)) for name in settable(measured)}

    def overruled(self, name: str) -> str | None:
        """What the machine measured, where the value is a reviewer's."""
        overruled = self.summary.measurements.overruled if self.summary else {}
        if name not in overruled:
            return None
        return "nothing" if overruled[name] is None else f"{overruled[name]:z.{decimals_of(name)}f}"

    def has_lapsed(self, change: Change) -> bool:
        return self.summary is not None and has_lapsed(self.stored, change, self.summary)

    @property
    def facts(self) -> dict[str, Any]:
        """What the page's scripts need. See static/stored_source.js."""
        stored, summary, names = self.stored, self.summary, self.signal.lead_names
        return {
            "revision": stored.revision,
            "version": self.version,
            "analyzed": summary is not None,
            "signed": self.signed,
            "basis": self.basis,
            "edits": self.edits,
            "waiting": self.waiting,
            "verdict": self.offered_verdict,
            "has_signal": stored.signal_removed_at is None,
            "duration_s": self.signal.duration_s,
            "fs_hz": stored.fs_hz,
            "leads": names,
            "main_lead": names.index("II") if "II" in names else 0,
            "calibrated": stored.calibrated,
            "wave_tile_s": TILE_S,
            "clock": {"start_epoch_s": stored.start.timestamp(), "offsets": list(_utc_offsets(self.signal))},
            "marks": [{"at_s": at_s, "name": name} for at_s, name in self._marks()],
            "episodes": list(self._episode_facts(summary)) if summary else [],
            "finding_names": {finding.code: finding.text for finding in summary.findings} if summary else {},
            "rhythm": summary.rhythm if summary else None,
            "measures": {name: self.measured(name) for name in self.measures},
            "last_end_s": self.last_end_s,
            "minute_range_bpm": self.minute_range_bpm,
            "minute_hr_bpm": summary.minute_hr_bpm if summary else [],
            "stops": [vars(stop) for stop in self.stops],
            "judged_codes": self.judged_codes,
            "draft": _draft(summary) if summary else "",
        }

    def _marks(self) -> Iterator[tuple[float, str]]:
        yield from ((mark.at_s, mark.text[:60] or mark.kind.title()) for mark in self.signal.marks)
        if not self.withheld:
            yield from ((at_s, f"Recording {other_id}") for other_id, at_s in sequel_starts_s(self.stored))

    def _name_of(self, episode: Episode) -> str:
        """What the recording alone could not read may be known, from the other side of a cut, to be a pause."""
        crossings = self.summary.crossings if self.summary and episode.kind == EpisodeKind.UNREADABLE else ()
        for whole in (crossing.episode for crossing in crossings if episode.detail != "gap"):
            if (
                whole.kind == EpisodeKind.PAUSE
                and whole.start_s - 1 < episode.start_s < episode.end_s < whole.end_s + 1
            ):
                return "Part of a pause"
        word = type_of(episode.kind, episode.detail) if episode.stated else None
        return EPISODE_TYPES[word].name if word else EPISODE_NAMES[episode.kind]

    def _code_of(self, episode: Episode) -> str:
        return finding_code(episode, self.stored.duration_s, self.limits)

    def _episode_facts(self, summary: Summary) -> Iterator[dict[str, Any]]:
        """`rank` is the place of its finding, so the gravest has the lowest."""
        ranks = {finding.code: place for place, finding in enumerate(summary.findings)}
        for episode, is_confirmed in zip(summary.episodes, self.confirmed_episodes, strict=True):
            code = self._code_of(episode)
            yield vars(episode) | {
                "code": code,
                "rank": ranks.get(code, len(ranks)),
                "type": type_of(episode.kind, episode.detail),
                "name": self._name_of(episode),
                "short": _SHORT_NAMES.get(episode.kind, episode.kind.upper()),
                "confirmed": is_confirmed,
            }


def load_day(clinic: Clinic, session: Session, stored: StoredRecording) -> DayView:
    # These come first, so that a change in mid-read makes the page stale and never passes for seen.
    version, basis = review_changes.version_of(session, stored), review_changes.basis_of(session, stored)
    every_change = review_changes.changes_of(session, stored)
    analysis = analyses.load_analysis(session, stored)
    # A result that newer ECG has overtaken stays on show only while it is an alarm.
    summary = analysis.summary if analysis and stored.triage else None
    changes = [change for change in every_change if change.undone_at is None]
    return DayView(
        stored,
        open_with_sequels(clinic.db, stored),
        standing_of(stored, clinic.settings.short_day_hours),
        list(wording.caveats(stored, clinic.settings.short_day_hours)),
        analyses.load_review(session, stored),
        summary,
        analyses.limits_for(stored, clinic.settings.limits),
        version,
        described(session, stored, changes[::-1]),
        review_changes.confirmed_findings(session, stored),
        justifications_of(session, stored),
        is_followed_up(session, stored),
        basis,
        edits=review_changes.count_edits(every_change),
        vouched=[event for _, events in review_changes.episode_confirmations(session, stored) for event in events],
        last_end_s=last_end_s(session, stored, summary) if summary else 0.0,
        minute_range_bpm=minute_ranges(analysis) if analysis and summary else [],
    )


def load_trace_only(clinic: Clinic, stored: StoredRecording) -> DayView:
    """For a patient, until a clinician signs. It is the same whatever the machine or a reviewer has found."""
    signal, limits = open_signal(clinic.db, stored), clinic.settings.limits
    return DayView(stored, signal, Standing.UNANALYZED, [], None, None, limits, "", [], {}, withheld=True)


def described(session: Session, stored: StoredRecording, changes: list[Change]) -> list[tuple[Change, str]]:
    """A rejected finding has left the corrected analysis, and is named as the machine named it."""
    names: dict[str, str] = {}
    for corrected in (True, False):
        if any(change.action.endswith("_finding") and change.value not in names for change in changes):
            analysis = analyses.load_analysis(session, stored, corrected=corrected)
            names |= {finding.code: finding.text for finding in (analysis.summary.findings if analysis else ())}
    return [(change, wording.change_text(stored, change, names)) for change in changes]


def _stops(summary: Summary) -> Iterator[Stop]:
    """In the order of the findings, and then the strips that belong to none."""
    for finding in summary.findings:
        strips = [strip for strip in summary.key_strips if strip.finding_code == finding.code]
        for place, strip in enumerate(strips):
            span = (finding.start_s, finding.end_s) if finding.episode_kind else (strip.at_s, strip.at_s)
            key = f"{finding.code}-{place}" if place else finding.code
            yield Stop(key, strip.title, strip.reason, finding.code, strip.at_s, *span)
        if not strips:
            yield Stop(finding.code, finding.text, finding.reason, finding.code)
    for place, strip in enumerate(strip for strip in summary.key_strips if strip.finding_code is None):
        yield Stop(f"strip-{place}", strip.title, strip.reason, None, strip.at_s, strip.at_s, strip.at_s)


def _utc_offsets(signal: Recording) -> Iterator[tuple[float, float]]:
    assert signal.start is not None
    first_s, last = -(signal.start.timestamp() % _CLOCK_STEP_S), None
    for step in range(int((signal.duration_s - first_s) // _CLOCK_STEP_S) + 1):
        at_s = max(first_s + step * _CLOCK_STEP_S, 0.0)
        moment = signal.time_at(at_s + 0.001)
        offset = moment.utcoffset() if moment else None
        if offset is not None and offset != last:
            yield at_s, offset.total_seconds()
        last = offset


def _draft(summary: Summary) -> str:
    """A start for the clinician's own words."""
    opening = f"{RHYTHM_NAMES[summary.rhythm]}; {duration_text(summary.analyzable_s)} analysed."
    if summary.mean_hr_bpm is not None:
        opening += f" Mean rate {summary.mean_hr_bpm:.0f} bpm."
    lines = (f"{finding.text}: {finding.reason.split('. ')[0].rstrip('.')}." for finding in summary.findings)
    return "\n".join((opening, *lines))
