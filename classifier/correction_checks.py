"""Whether a correction can be made on an analysis, and the note of what the person saw as they made it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from classifier import overrides
from classifier.episode_types import EPISODE_TYPES, SECOND_DEGREE_TYPES, type_of
from classifier.limits import LimitField, Limits
from classifier.rejections import episode_events, overlaps, what_is_seen
from classifier.result import BEAT_CLASSES, Analysis, Beats, Correction, Episode, Summary
from classifier.rhythm import spans
from classifier.rhythm.timeline import STRIP_S
from classifier.st_overrides import lead_of
from classifier.statements import RUNS, SLIVER_S
from classifier.vocabulary import EpisodeKind
from classifier.wording import EPISODE_NAMES, RHYTHM_NAMES, in_a_sentence
from recording.errors import NightbeatError

BEAT_REACH_S = 0.15  # a correction still finds its beat after a new analysis moves it, but never takes a neighbour
SAME_BEAT_S = 0.1
SAME_MOMENT_S = 0.002  # a page knows times to the millisecond
SHORTEST_EPISODE_S = 0.4  # three beats at 300 bpm
ON_EPISODES = ("reject_episodes", "retype_episodes", "move_episode")
ON_BEATS = ("relabel_beats", "artefact_beats")
ACTIONS = (
    *("relabel", "relabel_family", "add", "delete", "noise", "reject_episode", "reject_finding"),
    *("add_episode", *ON_EPISODES, *ON_BEATS, "set_rhythm", "set_measurement"),
)
RHYTHMS = tuple(rhythm for rhythm in RHYTHM_NAMES if rhythm != "unreadable")
RUN_RATE = LimitField("number", "Rate", "bpm", 60, 400)


@dataclass(frozen=True)
class Chosen:
    """What a person selected, for an action on several episodes or beats."""

    episodes: tuple[tuple[str, float, float], ...] = ()
    """The kind, start and end of each."""
    beats_s: tuple[float, ...] = ()
    not_shown: int = 0


def check_correction(analysis: Analysis, correction: Correction) -> None:
    """Raise, naming the cause, unless the correction applies to the analysis as it now stands."""
    summary = analysis.summary
    fault = (
        fault_of(correction, analysis.beats, summary.duration_s)
        or _missing_target(correction, analysis)
        or _misplaced_episode(correction, summary)
        or _block_in_af(correction, summary)
        or _unfit_rhythm(correction, summary)
    )
    if fault:
        raise NightbeatError(fault)


def as_made(asked: Correction, chosen: Chosen, analysis: Analysis, limits: Limits) -> Correction:
    """Checked, and with what was seen: ready to be stored."""
    summary, action = analysis.summary, asked.action
    episodes = chosen_episodes(chosen, summary) if action in ON_EPISODES else []
    if action == "move_episode":
        asked = _moved(asked, episodes)
    if action == "set_rhythm":
        episodes = _following_the_rhythm(asked.value, summary)
    if action == "reject_finding":
        asked = replace(asked, start_s=0.0, end_s=summary.duration_s)
    seen = what_is_seen(asked, summary, limits)
    if episodes:
        seen = replace(seen, events=tuple(episode_events(episodes, summary, limits)))
    elif action in ON_BEATS:
        seen = replace(seen, beats_s=_chosen_beats_s(chosen, analysis.beats))
        asked = replace(asked, start_s=seen.beats_s[0], end_s=seen.beats_s[-1])
    seen = replace(seen, not_shown=min(chosen.not_shown, len(seen.events) + len(seen.beats_s)))
    if action in ("reject_episodes", "retype_episodes"):
        asked = replace(asked, start_s=episodes[0].start_s, end_s=episodes[-1].end_s)
    check_correction(analysis, replace(asked, seen=seen))
    if action == "set_rhythm":
        seen = replace(seen, overruled=summary.overruled_rhythm or summary.rhythm)
    if action == "set_measurement":
        seen = replace(seen, overruled=overrides.machine_value(summary.measurements, asked.value))
    has_no_value = action in ("noise", "delete", "reject_episodes", "artefact_beats")
    return replace(asked, value="" if has_no_value else asked.value, seen=seen)


def chosen_episodes(chosen: Chosen, summary: Summary) -> list[Episode]:
    """In time order. Each has to be listed still, with the ends that it had when it was chosen."""
    if not chosen.episodes:
        raise NightbeatError("choose an episode first")
    listed = np.array([(one.start_s, one.end_s) for one in summary.episodes]).reshape(-1, 2)
    places = set()
    for kind, *ends_s in set(chosen.episodes):
        if kind == EpisodeKind.UNREADABLE:
            raise NightbeatError("unreadable ECG is no episode; add the one that you see in it")
        near = np.flatnonzero((np.abs(listed - ends_s) < SAME_MOMENT_S).all(axis=1)).tolist()
        if not (found := [place for place in near if summary.episodes[place].kind == kind]):
            raise NightbeatError("an episode that you chose is no longer listed as it was; look at it again first")
        places.update(found)
    return [summary.episodes[place] for place in sorted(places)]


def _chosen_beats_s(chosen: Chosen, beats: Beats) -> tuple[float, ...]:
    found = beats.time_s[beats.nearest_to(chosen.beats_s, SAME_MOMENT_S)]
    if not chosen.beats_s:
        raise NightbeatError("choose some beats first")
    if len(found) < len(set(chosen.beats_s)):
        raise NightbeatError("a beat that you chose is no longer there; look at it again first")
    return tuple(found.tolist())


def _moved(asked: Correction, episodes: list[Episode]) -> Correction:
    episode, *others = episodes
    if others:
        raise NightbeatError("move the ends of one episode at a time")
    if (word := type_of(episode.kind, episode.detail)) is None:
        raise NightbeatError("say what this stretch is first, by changing its kind")
    if asked.start_s >= episode.end_s or asked.end_s <= episode.start_s:
        raise NightbeatError("the new ends must keep a part of the episode; otherwise reject it and add another")
    return replace(asked, value=word)


def _following_the_rhythm(rhythm: str, summary: Summary) -> list[Episode]:
    """The episodes that a new main rhythm contradicts: those of a strip's rhythm, and VT or VF that holds longest."""
    if summary.rhythm == rhythm or not (summary.duration_s <= STRIP_S or summary.rhythm in overrides.VENTRICULAR):
        return []
    return [one for one in summary.episodes if one.kind == summary.rhythm != EpisodeKind.UNREADABLE]


def fault_of(correction: Correction, beats: Beats, duration_s: float) -> str | None:
    """Why it cannot apply, whatever episodes are listed."""
    action, value, start_s, end_s = correction.action, correction.value, correction.start_s, correction.end_s
    if action not in ACTIONS:
        return f"there is no correction {action!r}; choose from {', '.join(ACTIONS)}"
    if not (math.isfinite(start_s) and math.isfinite(end_s)):
        return "the time of a correction must be a number"
    for actions, noun, values in _VALUES:
        if action in actions and value not in values and not (action == "set_measurement" and lead_of(value)):
            return f"there is no {noun} {value!r}; choose from {', '.join(values)}"
    if action in ("relabel", "relabel_family", "delete") and nearest(beats, start_s, BEAT_REACH_S) is None:
        return "there is no beat at that moment"
    if action == "add" and not 0 <= start_s < duration_s:
        return "that moment is outside the recording"
    if action == "noise" and max(start_s, 0) >= min(end_s, duration_s):
        return "a span of noise must end after it starts, and lie in the recording"
    if action in ("add_episode", "move_episode") and (end_s - start_s < SHORTEST_EPISODE_S or end_s <= 0):
        return f"an episode must end at least {SHORTEST_EPISODE_S:g} s after it starts"
    if action in ("add_episode", "move_episode") and not -SAME_BEAT_S <= start_s < duration_s:
        return "an episode is listed by the recording in which it starts"
    if action in (*ON_EPISODES, *ON_BEATS) and correction.seen is None:
        return "this correction must name its episodes or beats"
    return _unfit_number(correction)


_VALUES = (
    (("relabel", "relabel_family", "relabel_beats", "add"), "beat class", BEAT_CLASSES),
    (("add_episode", "move_episode", "retype_episodes"), "kind of episode", tuple(EPISODE_TYPES)),
    (("set_rhythm",), "main rhythm", RHYTHMS),
    (("set_measurement",), "measurement", tuple(overrides.MEASURES)),
)


def _unfit_number(correction: Correction) -> str | None:
    number, stated_as = correction.number, EPISODE_TYPES.get(correction.value)
    if correction.action == "set_measurement":
        field = overrides.field_of(correction.value)
    elif number is None:
        return None
    elif stated_as is None or stated_as.kind not in RUNS or correction.action == "set_rhythm":
        return "only VT and SVT can be given a rate"
    else:
        field = RUN_RATE
    is_fit = number is not None and field.lowest <= number <= field.highest
    return None if is_fit else f"{field.label} must be a number from {field.lowest:g} to {field.highest:g} {field.unit}"


def _missing_target(correction: Correction, analysis: Analysis) -> str | None:
    action, value, summary = correction.action, correction.value, analysis.summary
    if action == "add" and spans.contain(
        spans.of_episodes(summary.episodes, EpisodeKind.UNREADABLE, EpisodeKind.VF), correction.start_s
    ):
        return "a beat cannot be added in an unreadable span or in fibrillation"
    if action == "add" and any(
        e.stated and e.kind == EpisodeKind.PAUSE and overlaps(e, replace(correction, end_s=0)) for e in summary.episodes
    ):
        return "a reviewer stated a pause there; move its ends or reject it first"
    if action == "add" and nearest(analysis.beats, correction.start_s, SAME_BEAT_S) is not None:
        return "there is already a beat at that moment"
    if (action, value) in (("reject_episode", "unreadable"), ("reject_finding", "too_little_ecg")):
        return "unreadable ECG cannot be rejected, because nothing was analysed there"
    if action == "reject_episode" and not any(e.kind == value and overlaps(e, correction) for e in summary.episodes):
        return f"there is no episode of kind {value!r} in that span"
    if action == "set_measurement" and value not in overrides.settable(summary.measurements):
        return "that lead was not measured in this recording"
    if action == "reject_finding" and all(finding.code != value for finding in summary.findings):
        return f"there is no finding {value!r} in this recording"
    return None


def _misplaced_episode(correction: Correction, summary: Summary) -> str | None:
    if correction.action not in ("add_episode", "move_episode"):
        return None

    def outside_s(taken: spans.Spans) -> float:
        start_s, end_s = correction.start_s, min(correction.end_s, summary.duration_s)
        return end_s - start_s - float(spans.covered_s(taken, start_s, end_s))

    if outside_s(spans.of_episodes(one for one in summary.episodes if one.detail == "gap")) < SHORTEST_EPISODE_S / 2:
        return "nothing was recorded there"
    ventricular = spans.of_episodes(summary.episodes, *overrides.VENTRICULAR)
    is_over_vt = outside_s(ventricular) < min(2 * SLIVER_S, outside_s(spans.empty()))
    if is_over_vt and EPISODE_TYPES[correction.value].kind == EpisodeKind.SVT:
        return "VT or VF is listed there; change its kind instead"
    return None


def _block_in_af(correction: Correction, summary: Summary) -> str | None:
    """Second-degree block is told by its P waves. Complete block can be seen in AF too."""
    if correction.action not in ("add_episode", "retype_episodes") or correction.value not in SECOND_DEGREE_TYPES:
        return None
    named = correction.seen.events if correction.seen else ()
    stated = [(one.start_s, one.end_s) for one in named if one.kind != EpisodeKind.AF]
    where = spans.merge(stated if named else [(correction.start_s, correction.end_s)])
    in_af_s = spans.covered_s(spans.of_episodes(summary.episodes, EpisodeKind.AF), *where.T)
    if (in_af_s > spans.lengths(where) / 2).any():
        return "AF is listed there, and has no P waves to block; change the kind or the ends of the AF first"
    return None


def _unfit_rhythm(correction: Correction, summary: Summary) -> str | None:
    rhythm = correction.value
    if correction.action != "set_rhythm":
        return None
    if rhythm == summary.rhythm:
        return "that is the main rhythm already"
    if rhythm not in overrides.RHYTHMS_OF_EPISODES:
        is_beatless = summary.rhythm in ("unreadable", EpisodeKind.VF)
        return "too few beats were found to give it that rhythm" if is_beatless else None
    brings_its_episodes = summary.duration_s <= STRIP_S or summary.rhythm in overrides.VENTRICULAR
    if not brings_its_episodes and all(episode.kind != rhythm for episode in summary.episodes):
        name = in_a_sentence(EPISODE_NAMES[rhythm])
        return f"no {name} is listed; add it as an episode first, so that its burden and its finding follow"
    return None


def nearest(beats: Beats, at_s: float, reach_s: float) -> int | None:
    first, stop = np.searchsorted(beats.time_s, [at_s - reach_s, at_s + reach_s])
    return int(first + np.argmin(np.abs(beats.time_s[first:stop] - at_s))) if stop > first else None
