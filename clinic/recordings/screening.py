"""Screening a piece of a running day: it is read with what came before, and what is urgent alerts at once."""

from dataclasses import replace

from classifier.result import Episode, Event, Finding, Summary
from classifier.vocabulary import EpisodeKind, FindingCode, Severity, Triage
from clinic.context import Clinic
from clinic.messages import alerts
from clinic.recordings import alarms
from clinic.recordings.analysis import analyzer_for
from clinic.studies import notifying
from recording.model import ArraySource, Recording
from warehouse import analyses, recordings, timeline
from warehouse.cuts import Stretch, Timeline
from warehouse.database import Session
from warehouse.review_worklist import GRAVEST
from warehouse.tables.recordings import StoredRecording

BEYOND_A_LIMIT_S = 20.0  # of context, over the longest that an episode must last. More costs CPU with every piece
GLANCE_REACH_S = 35.0  # enough to see what goes on into the piece. More doubts the same seconds twice
FAR_REACH_S = 1800.0  # back to the start of an arrest that goes on, since only there are beats to judge it by
EDGE_S = 15.0  # an episode this near the piece may have been hidden by the edge of its neighbour
SHORTEST_S = 90.0  # less is padded, or it would be judged as a strip, where a few fast seconds are urgent
LONG_SUSPECT_S = 30.0  # shorter lists more days for a loose electrode
FAILURE_KEY = "screening_failed"


def _reach_s(clinic: Clinic, stored: StoredRecording) -> float:
    """How much is read on each side of a piece. What follows it is there only if it came late."""
    limits = analyses.limits_for(stored, clinic.settings.limits)
    vt_s = max(limits.urgent_vt_s, limits.urgent_fast_vt_s, limits.urgent_polymorphic_vt_s)
    return max(vt_s, limits.af_s, limits.sustained_s, limits.urgent_pause_s, limits.symptom_reach_s) + BEYOND_A_LIMIT_S


def passes_at_a_glance(
    clinic: Clinic, session: Session, stored: StoredRecording, piece: Recording, around: Recording
) -> bool:
    """`around` is the piece with its context. AF matters as a patient's first, and where a study has limits."""
    from classifier.glance import glance_at

    start_s, context_s = _span_of(piece, stored)[0], _reach_s(clinic, stored)
    is_marked = any(-context_s <= at_s - stored.offset_s - start_s <= around.duration_s for at_s, *_ in stored.marks)
    if is_marked or start_s < context_s:  # the rest of its context lies in another recording
        return False
    if (seen := glance_at(around, analyses.limits_for(stored, clinic.settings.limits))).may_be_urgent:
        return False
    if seen.may_be_af and not alarms.lists_af(stored) and not analyses.af_is_known(session, stored):
        return False
    return not (seen.may_be_af or seen.may_hold_a_run) or notifying.limits_on(session, stored) is None


def _span_of(piece: Recording, stored: StoredRecording) -> tuple[float, float]:
    """In the times of `open_signal`."""
    assert piece.start is not None
    start_s = min(max(piece.start.timestamp() - stored.start_epoch_s, 0.0), stored.duration_s)
    return start_s, min(start_s + piece.duration_s, stored.duration_s)


def screen(clinic: Clinic, recording_id: int, piece: Recording) -> StoredRecording:
    """The piece has been stored in that recording, which is returned. Safe to repeat."""
    with clinic.db.read() as session:
        stored = recordings.get_recording(session, recording_id)
    if stored.is_running:  # else all of it is analysed
        _screen(clinic, stored, piece)
    return stored


def _screen(clinic: Clinic, stored: StoredRecording, piece: Recording) -> None:
    from classifier.rejections import list_events

    with clinic.db.read() as session:
        analyzer, has_limits = analyzer_for(clinic, session, stored), notifying.limits_on(session, stored) is not None
    start_s, end_s = _span_of(piece, stored)
    stretch = _with_context(clinic, stored, start_s, end_s)
    serial = stored.device.serial if stored.device else None
    warnings = tuple(dict.fromkeys([*stored.warnings, *piece.warnings]))
    signal = _padded(replace(stretch.signal, serial=serial, warnings=warnings))
    analysis = analyzer.screen(signal)
    own = stretch.parts[stretch.anchor]
    first_s, last_s = (at_s - own.start_s + own.at_s for at_s in (start_s - EDGE_S, end_s + EDGE_S))
    urgent = list_events(analysis.summary, analyzer.limits, Severity.URGENT)
    needs_a_look = _needs_a_look(analysis.summary, first_s, last_s)
    if not (urgent or needs_a_look or has_limits):
        return
    with clinic.db.write() as session:
        timeline.lock_recordings(session, (part.stored.id for part in stretch.parts))
        touching = [event for event in urgent if event.kind and event.end_s >= first_s and event.start_s <= last_s]
        if needs_a_look:
            recordings.note_change(recordings.get_recording(session, stored.id), prompt=True)
        for recording_id, (zero_s, events) in _by_recording(stretch, touching).items():
            starts_in = recordings.get_recording(session, recording_id)
            if starts_in.withdrawn_at is None:
                window = alerts.Window(signal, analysis, zero_s - starts_in.offset_s)
                _raise_alarm(clinic, session, starts_in, window, events)


def _with_context(clinic: Clinic, stored: StoredRecording, start_s: float, end_s: float) -> Stretch:
    context_s = _reach_s(clinic, stored)
    until_midnight_s = recordings.end_of_day(stored).timestamp() - stored.start_epoch_s - end_s
    around = Timeline(clinic.db, stored, alone=start_s > max(context_s, FAR_REACH_S) and until_midnight_s > context_s)
    begins_s = stored.start_epoch_s + start_s
    going_on_s = (
        begins_s - alarm.start_s
        for one in around.recordings
        for alarm in alarms.alarms_of(one)
        if not alarm.is_lasting and alarm.end_s > begins_s - alarms.SAME_RUN_S
    )
    before_s = context_s + min(max([0.0, *going_on_s]), FAR_REACH_S)
    return around.read(stored, start_s, end_s, before_s, context_s)


def _padded(signal: Recording) -> Recording:
    length = round(SHORTEST_S * signal.fs_hz)
    return signal if signal.length >= length else replace(signal, source=ArraySource(signal.counts(0, length)))


def _by_recording(stretch: Stretch, events: list[Event]) -> dict[int, tuple[float, list[Event]]]:
    """Each goes to the one in which it starts, with the start of the stretch counted from that one's origin.

    The piece's own recording is always among them, since its study may have limits of its own.
    """
    own = stretch.parts[stretch.anchor]
    found: dict[int, tuple[float, list[Event]]] = {}
    starts = [(stretch.part_at(event.start_s), [event]) for event in events]
    for part, here in sorted([*starts, (own, [])], key=lambda pair: pair[0].at_s):
        found.setdefault(part.stored.id, (part.stored.offset_s + part.start_s - part.at_s, []))[1].extend(here)
    return found


def _raise_alarm(
    clinic: Clinic, session: Session, stored: StoredRecording, window: alerts.Window, events: list[Event]
) -> None:
    """The day so far is analysed for whoever is called to look at it, and not again while it waits for them."""
    summary = window.analysis.summary
    episodes = [
        replace(event, start_s=event.start_s + window.from_s, end_s=event.end_s + window.from_s) for event in events
    ]
    alerted = []
    if news := alarms.unheard(session, stored, episodes):
        is_waiting = stored.is_running and stored.needs_review and stored.triage == Triage.URGENT
        _list_as_urgent(stored, [finding for finding in summary.findings if finding.code in {e.code for e in news}])
        stored.received_at, alerted = clinic.now(), alerts.piece_screened(clinic, session, stored, window, news)
        if is_waiting:
            stored.revision += 1  # a page that is open does not show it
        else:
            recordings.analyze_so_far(stored, prompt=False)
    alarms.note(session, stored, episodes, summary.findings)
    notifying.tell_study(clinic, session, stored, summary, alerted, window.from_s)


def _needs_a_look(summary: Summary, first_s: float, last_s: float) -> bool:
    """For what lists the day and is left to its analysis.

    Only the whole day can tell one symptom from the last. A long stretch that may be an arrest wakes nobody, but would
    be of no use to anyone tomorrow.
    """
    return any(finding.code == FindingCode.SYMPTOM_WITH_ARRHYTHMIA for finding in summary.findings) or any(
        first_s <= episode.start_s + LONG_SUSPECT_S <= last_s for episode in long_suspect_episodes(summary)
    )


def long_suspect_episodes(summary: Summary) -> list[Episode]:
    from classifier.rhythm.beatless import POSSIBLE_SHORT_RUNS

    suspect = (e for e in summary.episodes if e.kind == EpisodeKind.SUSPECT and e.detail != POSSIBLE_SHORT_RUNS)
    return [episode for episode in suspect if episode.duration_s >= LONG_SUSPECT_S]


def _list_as_urgent(stored: StoredRecording, findings: list[Finding]) -> None:
    """Until the analysis of the day so far says it better."""
    known = [code for code in stored.finding_codes.split(",") if code]
    listed = dict.fromkeys([*(finding.code for finding in findings), *known])
    codes = sorted(listed, key=lambda code: GRAVEST.index(code) if code in GRAVEST else len(GRAVEST))
    earlier = stored.reason if stored.triage == Triage.URGENT and stored.reason else ""
    texts = [finding.text for finding in findings if finding.text not in earlier]
    texts = [*texts, earlier] if codes[0] == findings[0].code else [earlier, *texts]
    stored.triage, stored.needs_review, stored.finding_codes = Triage.URGENT, True, f",{','.join(codes)},"
    stored.reason = "; ".join(filter(None, texts))[:255]


def fall_back(clinic: Clinic, session: Session, recording_id: int, cause: str) -> None:
    """For a piece that is stored and could not be screened. If that analysis fails too, the day is listed as failed."""
    stored = recordings.get_recording(session, recording_id, lock=True)
    if stored.withdrawn_at is None:
        recordings.analyze_so_far(stored, prompt=False)
    text = f"New ECG could not be screened ({cause}). Its whole day is analysed instead, so alerts may come late."
    alerts.problem_seen(clinic, session, f"{FAILURE_KEY}:{clinic.today()}", text)
