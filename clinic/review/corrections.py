"""Changing what the machine found, and taking a change back."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

from classifier.correction_checks import Chosen, as_made, chosen_episodes
from classifier.limits import Limits
from classifier.rejections import episode_events, list_events
from classifier.result import Analysis, Correction, Finding, Summary
from classifier.rhythm import spans
from clinic.context import Clinic
from clinic.messages import alerts
from clinic.review import across_midnight, downgrades, first_af
from clinic.review.reviewing import log
from clinic.review.wave_marks import check_move
from clinic.studies import notifying
from recording.errors import NightbeatError
from warehouse import analyses
from warehouse.database import ConflictError, Session
from warehouse.justifications import events_to_json
from warehouse.recordings import check_not_withdrawn, get_recording
from warehouse.review_changes import (
    Change,
    alters_report,
    basis_of,
    changes_of,
    confirmed_findings,
    count_edits,
    episode_confirmations,
    key_of,
    next_moment,
)
from warehouse.review_labels import nearest_beat
from warehouse.tables.analyses import StoredCorrection
from warehouse.tables.recordings import StoredRecording
from warehouse.tables.review import Verdict

_NOTHING_CHOSEN = Chosen()


def correct(
    clinic: Clinic,
    recording_id: int,
    revision: int,
    by: str,
    asked: Correction,
    lead: int = 0,
    reason: str = downgrades.NOT_ASKED,
    basis: str | None = None,
    *,
    chosen: Chosen = _NOTHING_CHOSEN,
    edits: int | None = None,
) -> Change:
    """Any action of Correction or of Verdict, in the times of `open_signal` as they were at `revision`.

    Raises ReasonNeededError if it would take away something urgent, and the reason is empty. `basis` is what
    `basis_of` gave when the page was drawn, so that it cannot reject findings or undo a signature that came later.
    `edits` is what `count_edits` gave then, so that it cannot overwrite a colleague's change unseen.
    """
    with _editing(clinic, recording_id, revision, basis, edits) as (session, stored, analysis, changes):
        for at_s in (one for one in (asked.start_s, asked.end_s) if not 0 <= one <= stored.duration_s):
            if not -1 <= at_s <= across_midnight.last_end_s(session, stored, analysis.summary) + 1:
                raise NightbeatError("that moment lies outside the recording")
        now, limits = next_moment(changes, clinic.now()), _limits(clinic, stored)
        change: Change
        if asked.action == "confirm_finding":
            finding = _finding(analysis, asked.value)
            if known := confirmed_findings(session, stored).get(finding.code):
                return known
            change = _verdict(stored, replace(asked, start_s=finding.start_s or 0.0, end_s=finding.end_s or 0.0), 0)
            events = (
                event for event in list_events(analysis.summary, limits) if event.code == finding.code and event.kind
            )
            change.events = events_to_json(stored.offset_s, events) or None
        elif asked.action == "confirm_episodes":
            change = _confirmation(stored, chosen, analysis.summary, limits)
        elif asked.action == "move_wave":
            asked = replace(asked, start_s=_beat_s(analysis, asked.start_s))
            check_move(clinic.db, stored, analysis, lead, asked.start_s, asked.value, asked.end_s)
            change = _verdict(stored, asked, lead)
        else:
            made = across_midnight.joined_at_cuts(session, stored, as_made(asked, chosen, analysis, limits))
            change = analyses.add_correction(session, stored, made, by, now)
        change.by, change.at = by, now
        session.add(change)
        _follow(clinic, session, stored, analysis, change, by, reason)
        log(clinic, session, stored, by, "correction_made", asked.action)
    return change


def undo(
    clinic: Clinic,
    recording_id: int,
    revision: int,
    by: str,
    key: str | None = None,
    reason: str = downgrades.NOT_ASKED,
    basis: str | None = None,
    *,
    edits: int | None = None,
) -> Change:
    """The change with that key or, without one, this person's latest."""
    with _editing(clinic, recording_id, revision, basis, edits) as (session, stored, analysis, changes):
        in_force = [change for change in changes if change.undone_at is None]
        matching = [change for change in in_force if (key_of(change) == key if key else change.by == by)]
        if not matching:
            raise NightbeatError("that change has already been undone" if key else "you have nothing to undo here")
        change = matching[-1]
        change.undone_at = clinic.now()
        _follow(clinic, session, stored, analysis, change, by, reason)
        log(clinic, session, stored, by, "correction_undone", change.action)
    return change


@contextmanager
def _editing(
    clinic: Clinic, recording_id: int, revision: int, basis: str | None, edits: int | None
) -> Iterator[tuple[Session, StoredRecording, Analysis, list[Change]]]:
    with clinic.db.write() as session:
        stored = check_not_withdrawn(get_recording(session, recording_id, lock=True))
        if stored.revision != revision:
            raise ConflictError("more ECG has arrived for this recording; reload the page")
        if basis not in (None, basis_of(session, stored)):
            raise ConflictError("this recording was signed or analysed after you opened it; look at it again first")
        changes = changes_of(session, stored)
        if edits is not None:
            _check_nothing_unseen(changes, edits)
        analysis = analyses.load_analysis(session, stored)
        if analysis is None or stored.analysis_due or stored.analysis_error:
            raise NightbeatError("this recording has no current analysis to correct")
        with first_af.following(clinic, session, stored.patient_id):
            yield session, stored, analysis, changes


def _check_nothing_unseen(changes: list[Change], edits: int) -> None:
    if count_edits(changes) != edits:
        latest = max(filter(alters_report, changes), key=lambda change: change.undone_at or change.at, default=None)
        who = latest.by if latest and latest.undone_at is None else "someone"
        raise ConflictError(
            f"your change was not made, because {who} changed this recording meanwhile; look at that, then try again"
        )


def _limits(clinic: Clinic, stored: StoredRecording) -> Limits:
    return analyses.limits_for(stored, clinic.settings.limits)


def _follow(
    clinic: Clinic, session: Session, stored: StoredRecording, before: Analysis, change: Change, by: str, reason: str
) -> None:
    if isinstance(change, StoredCorrection):
        summary = analyses.refresh_corrections(session, stored, clinic.settings.limits).summary
        is_graver = downgrades.after_correction(clinic, session, stored, change, before.summary, summary, by, reason)
        notifying.after_correction(clinic, session, stored, before.summary, summary)
        _withdraw_empty_confirmations(clinic, session, stored, summary)
        if is_graver:
            alerts.analysis_stored(clinic, session, stored, summary)
        else:
            notifying.tell_study(clinic, session, stored, summary)
        across_midnight.follow_in_next(clinic, session, stored, before.summary, summary)
    if alters_report(change):
        analyses.return_to_worklist(session, stored)


def _confirmation(stored: StoredRecording, chosen: Chosen, summary: Summary, limits: Limits) -> Verdict:
    first, *_ = episodes = chosen_episodes(chosen, summary)
    if any(episode.kind != first.kind for episode in episodes):
        raise NightbeatError("confirm episodes of one kind at a time")
    verdict = _verdict(stored, Correction("confirm_episodes", first.start_s, episodes[-1].end_s, first.kind), 0)
    verdict.events = events_to_json(stored.offset_s, episode_events(episodes, summary, limits))
    return verdict


def _withdraw_empty_confirmations(clinic: Clinic, session: Session, stored: StoredRecording, summary: Summary) -> None:
    """AF that was confirmed and then rejected must not go on making the patient's AF known."""
    spans_of = cache(partial(spans.of_episodes, summary.episodes))
    for verdict, events in episode_confirmations(session, stored):
        listed = spans_of(events[0].kind or "")
        is_empty = not spans.covered_s(listed, [e.start_s for e in events], [e.end_s for e in events]).any()
        if is_empty and verdict.action == "confirm_episodes":
            verdict.undone_at = clinic.now()


def _verdict(stored: StoredRecording, asked: Correction, lead: int) -> Verdict:
    return Verdict(
        recording_id=stored.id,
        revision=stored.revision,
        action=asked.action,
        start_s=asked.start_s + stored.offset_s,
        end_s=asked.end_s + stored.offset_s,
        value=asked.value,
        lead=lead,
    )


def _beat_s(analysis: Analysis, at_s: float) -> float:
    index = nearest_beat(analysis.beats, at_s)
    if index is None:
        raise ConflictError("there is no beat there")
    return float(analysis.beats.time_s[index])


def _finding(analysis: Analysis, code: str) -> Finding:
    for finding in analysis.summary.findings:
        if finding.code == code:
            return finding
    raise ConflictError("that finding is no longer listed")
