"""Looking across a recording's cuts, and telling its neighbours when that changes what they hold."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from classifier.limits import Limits
from classifier.result import Crossing, Episode, Summary
from classifier.vocabulary import LASTING, EpisodeKind
from recording.model import Recording
from warehouse import analysis_queue, sequels, timeline
from warehouse.adjoining import recording_after
from warehouse.chunks import DamagedSamplesError
from warehouse.cuts import Cut, Part, Stretch, Timeline
from warehouse.database import Database, Session
from warehouse.recordings import get_recording
from warehouse.tables.recordings import StoredRecording

REACH_S = 300.0  # looked at on each side of a cut. Longer knows the usual beat better, and slows every night
FAR_REACH_S = 1800.0  # for an event that outlasts that
BEYOND_A_LIMIT_S = 60.0
EDGE_S = 2.0  # a recording alone may miss the beat that starts or ends an episode this close to its edge
OPEN_S = 15.0  # an episode that comes this close to the end of what was looked at may go on
LEAST_CONTINUATION_S = 1.0
SHOWN_AFTER_S = 30.0  # of the next recording, beyond the episode's end
SAME_END_S = 0.01

_PATTERNS = (EpisodeKind.UNREADABLE, EpisodeKind.BIGEMINY, EpisodeKind.TRIGEMINY)

FindEpisodes = Callable[[Recording], tuple[Episode, ...]]


@dataclass(frozen=True)
class AtCuts:
    crossings: list[Crossing]
    notes: list[Any]
    """For `StoredRecording.crossings`. Both sides of a cut note the same, if they saw the same."""
    places: dict[int, tuple[int | None, bool]]
    """Where each recording that had a part in them was filed."""
    sequels: list[Part]


def look_across(db: Database, stored: StoredRecording, limits: Limits, find_episodes: FindEpisodes) -> AtCuts:
    around, found = Timeline(db, stored), AtCuts([], [], {}, [])
    for cut in around.cuts_of(stored):
        try:
            seen = list(_episodes_at(around, cut, limits, find_episodes))
        except DamagedSamplesError:  # a neighbour's, which `verify` names; this recording's own result must stand
            continue
        for stretch, episode in seen:
            touched = (p.stored for p in stretch.parts if p.at_s < episode.end_s and p.end_at_s > episode.start_s)
            involved = {one.id: _place(one) for one in (cut.before, cut.after, *touched)}
            symptoms_s = _symptoms_elsewhere(stretch, episode, limits)
            found.notes.append([str(episode.kind), round(episode.duration_s), len(symptoms_s), sorted(involved)])
            found.places.update(involved)
            found.crossings.extend(_as_seen_from(stored, cut, stretch, episode, symptoms_s))
            found.sequels.extend(_sequels(stored, stretch, episode))
    return found


def _episodes_at(
    around: Timeline, cut: Cut, limits: Limits, find_episodes: FindEpisodes
) -> Iterator[tuple[Stretch, Episode]]:
    reach_s = max(REACH_S, max(limits.af_s, limits.sustained_s, limits.urgent_vt_s) + BEYOND_A_LIMIT_S)
    stretch, farther = around.around(cut, reach_s), None
    for episode in find_episodes(stretch.signal):
        if not _touches(episode, cut, stretch):
            if episode.kind not in _PATTERNS and not cut.is_guess and _symptoms_elsewhere(stretch, episode, limits):
                yield stretch, episode
        elif not _goes_on(episode, stretch, reach_s):
            yield stretch, episode
        elif episode.kind not in LASTING:
            if farther is None:
                wide = around.around(cut, max(FAR_REACH_S, reach_s))
                farther = [(wide, one) for one in find_episodes(wide.signal) if _touches(one, cut, wide)]
            same = (pair for pair in farther if pair[1].kind == episode.kind)
            yield max([(stretch, episode), *same], key=lambda pair: pair[1].duration_s)


def _touches(episode: Episode, cut: Cut, stretch: Stretch) -> bool:
    """Where the cut is only a guess, an episode has to show on both sides of it."""
    edge_s = -EDGE_S if cut.is_guess else EDGE_S
    ends_s, resumes_s = stretch.parts[stretch.anchor].end_at_s, stretch.parts[stretch.anchor + 1].at_s
    return episode.kind not in _PATTERNS and episode.start_s < resumes_s + edge_s and episode.end_s > ends_s - edge_s


def _symptoms_elsewhere(stretch: Stretch, episode: Episode, limits: Limits) -> list[float]:
    """Those near the episode that are not marked in the recording in which it starts."""
    first_s, last_s = episode.start_s - limits.symptom_reach_s, episode.end_s + limits.symptom_reach_s
    near_s = (mark.at_s for mark in stretch.signal.marks if mark.is_symptom and first_s <= mark.at_s <= last_s)
    return [at_s for at_s in near_s if stretch.part_at(at_s).stored.id != stretch.part_at(episode.start_s).stored.id]


def _goes_on(episode: Episode, stretch: Stretch, reach_s: float) -> bool:
    """Beyond the stretch. The recording before the cut knows its own earlier part."""
    cut_s, end_s = stretch.parts[stretch.anchor].end_at_s, stretch.signal.duration_s
    began_earlier = stretch.anchor > 0 and episode.start_s < OPEN_S and cut_s > reach_s - 1
    return began_earlier or (episode.end_s > end_s - OPEN_S and end_s - cut_s > reach_s - 1)


def _as_seen_from(
    stored: StoredRecording, cut: Cut, stretch: Stretch, episode: Episode, symptoms_s: list[float]
) -> Iterator[Crossing]:
    first = stretch.part_at(episode.start_s)
    own = first if first.stored.id == stored.id else stretch.parts[stretch.anchor + (cut.after.id == stored.id)]
    shift_s = own.start_s - own.at_s
    here = replace(episode, start_s=episode.start_s + shift_s, end_s=episode.end_s + shift_s)
    if own is first:
        here = replace(here, start_s=max(here.start_s, 0.0))
        yield Crossing(here, starts_here=True, symptoms_s=tuple(at_s + shift_s for at_s in symptoms_s))
    elif cut.after.id == stored.id and episode.start_s < own.at_s < episode.end_s - LEAST_CONTINUATION_S:
        yield Crossing(here, starts_here=False, enters_s=own.start_s)
    elif symptoms_s:
        yield Crossing(here, starts_here=False)


def _sequels(stored: StoredRecording, stretch: Stretch, episode: Episode) -> Iterator[Part]:
    """What a person needs of other recordings to judge an episode that starts in this one."""
    first = stretch.part_at(episode.start_s)
    for part in stretch.parts if first.stored.id == stored.id else ():
        if part.at_s > first.at_s and (length_s := min(part.length_s, episode.end_s + SHOWN_AFTER_S - part.at_s)) > 0:
            yield replace(part, length_s=length_s, at_s=part.at_s + first.start_s - first.at_s)


def show_stated_ends(session: Session, stored: StoredRecording, summary: Summary) -> None:
    """Where a reviewer has taken an episode further into the next recording than the machine did, the ECG follows."""
    found_s = max((one.episode.end_s for one in summary.crossings if one.starts_here), default=-math.inf)
    stated_s = max((one.end_s for one in summary.episodes if one.stated), default=-math.inf)
    shown_to_s = stored.offset_s + found_s + SHOWN_AFTER_S + SAME_END_S
    shown = [one for one in stored.sequels or () if one[3] + one[2] <= shown_to_s]
    if stated_s > max(found_s + SAME_END_S, stored.duration_s) and (after := recording_after(session, stored)):
        at_s = after.start_epoch_s - stored.start_epoch_s
        if len(after.leads) == len(stored.leads):
            length_s = min(after.duration_s, stated_s + SHOWN_AFTER_S - at_s)
            shown += [one for one in sequels.as_stored(stored, [Part(after, 0.0, length_s, at_s)]) if one not in shown]
    stored.sequels = shown or None


def _place(stored: StoredRecording) -> tuple[int | None, bool]:
    return stored.patient_id, stored.withdrawn_at is None


def lock_with_neighbours(session: Session, stored: StoredRecording, found: AtCuts) -> bool:
    """False if one of them has changed hands meanwhile, so that what was found no longer holds."""
    timeline.lock_recordings(session, {stored.id, *found.places, *_involved(stored.crossings)})
    now = (session.get(StoredRecording, recording_id) for recording_id in found.places)
    return {one.id: _place(one) for one in now if one} == found.places


def tell_neighbours(session: Session, stored: StoredRecording, found: AtCuts) -> None:
    """Only where this recording's view has changed and theirs differs, so that two cannot call each other for ever."""
    before, stored.crossings = stored.crossings, found.notes or None
    for other_id in sorted(_involved([*(before or ()), *found.notes]) - {stored.id}):
        ours, other = _shared(found.notes, other_id), session.get(StoredRecording, other_id)
        if other is None or ours == _shared(before, other_id):
            continue
        if other.analysis_due or ours != _shared(other.crossings, stored.id):
            analysis_queue.queue_cuts(other)


def relying_on(session: Session, stored: StoredRecording) -> list[int]:
    """The neighbours whose analysis took in some of this recording's ECG."""
    near = timeline.recordings_near(session, timeline.Owner.of(stored), stored.date)
    return [other.id for other in near if other.id != stored.id and stored.id in _involved(other.crossings)]


def part_from_neighbours(session: Session, stored: StoredRecording) -> None:
    """Before it leaves its timeline."""
    for other_id in relying_on(session, stored):
        analysis_queue.queue_cuts(get_recording(session, other_id, lock=True))
    stored.crossings = stored.sequels = None


def _involved(notes: Iterable[Any] | None) -> set[int]:
    return {recording_id for *_, recording_ids in notes or () for recording_id in recording_ids}


def _shared(notes: Iterable[Any] | None, recording_id: int) -> list[Any]:
    return sorted(note for note in notes or () if recording_id in note[-1])
