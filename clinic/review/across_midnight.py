"""Edits of an episode that crosses a cut. The recording in which it starts lists it whole, and the next one follows.

Two halves that are stated apart must never be two mild episodes where the whole is urgent.
"""

from dataclasses import replace

from classifier.crossings import SLACK_S
from classifier.episode_types import EPISODE_TYPES
from classifier.result import Correction, Episode, Summary
from classifier.vocabulary import LASTING
from clinic.context import Clinic
from clinic.recordings.crossings import FAR_REACH_S, show_stated_ends
from recording.errors import NightbeatError
from warehouse import analyses
from warehouse.adjoining import recording_after, recording_before
from warehouse.database import Session
from warehouse.recordings import get_recording
from warehouse.tables.recordings import StoredRecording


def last_end_s(session: Session, stored: StoredRecording, summary: Summary) -> float:
    """The latest that an episode of this recording may end."""
    after = recording_after(session, stored)
    onward_s = after.start_epoch_s - stored.start_epoch_s + min(after.duration_s, FAR_REACH_S) if after else 0.0
    shown_s = (at_s + length_s - stored.offset_s for _, _, length_s, at_s in stored.sequels or ())
    return float(max([stored.duration_s, onward_s, *shown_s, *(episode.end_s for episode in summary.episodes)]))


def joined_at_cuts(session: Session, stored: StoredRecording, asked: Correction) -> Correction:
    """A stated run or pause that reaches the recording's end takes in the one with which the next recording starts."""
    if asked.action not in ("add_episode", "move_episode") or (kind := EPISODE_TYPES[asked.value].kind) in LASTING:
        return asked
    if asked.start_s < SLACK_S:
        earlier = _episodes_of(session, recording_before(session, stored), kind, stored)
        if any(episode.end_s > asked.start_s - SLACK_S for episode in earlier):
            raise NightbeatError("this episode starts in the recording before this one; move its end there")
    if asked.end_s > stored.duration_s - SLACK_S:
        later = _episodes_of(session, recording_after(session, stored), kind, stored)
        ends_s = [episode.end_s for episode in later if episode.start_s < asked.end_s + SLACK_S]
        return replace(asked, end_s=max([asked.end_s, *ends_s]))
    return asked


def _episodes_of(session: Session, other: StoredRecording | None, kind: str, stored: StoredRecording) -> list[Episode]:
    """In the times of `stored`."""
    if other is None or (analysis := analyses.load_analysis(session, other)) is None:
        return []
    return [one.shifted(other.start_epoch_s - stored.start_epoch_s) for one in analysis.episodes if one.kind == kind]


def follow_in_next(clinic: Clinic, session: Session, stored: StoredRecording, before: Summary, after: Summary) -> None:
    """After an edit. If that changes what the next recording holds, it returns to the worklist."""
    was, now = ([one for one in summary.episodes if one.end_s > summary.duration_s] for summary in (before, after))
    if was == now:
        return
    show_stated_ends(session, stored, after)
    if (following := recording_after(session, stored)) is None:
        return
    following = get_recording(session, following.id, lock=True)
    if following.analysis_due or (known := analyses.load_analysis(session, following)) is None:
        return  # its next analysis asks afresh
    if analyses.refresh_corrections(session, following, clinic.settings.limits).summary != known.summary:
        analyses.return_to_worklist(session, following)
