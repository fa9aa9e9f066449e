"""What a person's rejection covers: the episodes that they saw, at the length that they saw them.

ECG keeps arriving after a review. A run that grows, a new one between two excerpts, and a finding on a recording that
has since doubled are not what was rejected, and are shown again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from classifier.limits import Limits
from classifier.result import Correction, Episode, Event, Finding, Seen, Summary
from classifier.rhythm import spans
from classifier.rhythm.findings import CODES, finding_code
from classifier.vocabulary import EpisodeKind, FindingCode

# A new analysis moves an episode's ends a little, and a long one's more. Wider shows fewer episodes a second time, and
# lets more unseen ECG pass under an old rejection.
LEAST_SLACK_S, SLACK_SHARE, MOST_SLACK_S = 1.0, 0.05, 15.0

_QT = ("qt_ms", "qtc_ms", "qtc_fridericia_ms")
MEASURES_OF_FINDING: dict[str, tuple[str, ...]] = {
    FindingCode.QTC_OVER_LIMIT: _QT,
    FindingCode.LONG_QT: _QT,
    FindingCode.SHORT_QT: _QT,
    FindingCode.CHANGE_QTC: _QT,
    FindingCode.FIRST_DEGREE_BLOCK: ("pr_ms",),
    FindingCode.BORDERLINE_PR: ("pr_ms",),
    FindingCode.SHORT_PR: ("pr_ms",),
    FindingCode.WIDE_QRS: ("qrs_ms", "qrs_typical_ms"),
    FindingCode.WIDE_P: ("p_ms",),
    FindingCode.P_AXIS: ("p_axis_deg",),
    FindingCode.LEFT_AXIS: ("qrs_axis_deg",),
    FindingCode.RIGHT_AXIS: ("qrs_axis_deg",),
    FindingCode.EXTREME_AXIS: ("qrs_axis_deg",),
    FindingCode.WIDE_QRS_T_ANGLE: ("qrs_t_angle_deg",),
    FindingCode.ST_ELEVATION: ("st_mv",),
    FindingCode.ST_DEPRESSION: ("st_mv",),
    FindingCode.INVERTED_T: ("t_mv",),
    FindingCode.TALL_P: ("p_mv",),
    FindingCode.HIGH_VOLTAGE: ("r_mv", "s_mv"),
}
"""A finding that is nothing but a measurement out of range. To reject the one is to reject the other."""


def codes_resting_on(measure: str) -> set[str]:
    """Whichever lead it names, as in `st_mv:V2`."""
    return {code for code, measures in MEASURES_OF_FINDING.items() if measure.partition(":")[0] in measures}


def episode_events(episodes: Sequence[Episode], summary: Summary, limits: Limits) -> list[Event]:
    """For some of a summary's episodes, in their order."""
    severities = {finding.code: finding.severity for finding in summary.findings}
    return _episode_events(episodes, _gaps(summary.episodes), summary.duration_s, limits, severities)


def list_events(summary: Summary, limits: Limits, severity: str | None = None) -> list[Event]:
    """Each episode of each finding, and each finding that has no episodes. Most pressing first."""
    findings = [finding for finding in summary.findings if severity in (None, finding.severity)]
    kinds = {kind for kind in EpisodeKind if any(finding.code.startswith(kind) for finding in findings)}
    codes, alike = {finding.code for finding in findings}, (one for one in summary.episodes if one.kind in kinds)
    listed = [one for one in alike if finding_code(one, summary.duration_s, limits) in codes]
    of_episodes = episode_events(listed, summary, limits) if listed else []
    events = []
    for finding in findings:
        own = [event for event in of_episodes if event.code == finding.code]
        events += own or [_whole_event(summary, finding.code, finding.severity, finding.count)]
    return events


def longest_episode(events: Iterable[Event]) -> Event | None:
    return max((event for event in events if event.kind), key=lambda event: event.end_s - event.start_s, default=None)


def covered(events: Sequence[Event], seen: Sequence[Event]) -> list[bool]:
    """For each event, whether one of those seen is the same, and was no shorter and no milder."""
    if not events or not seen:
        return [False] * len(events)
    now, then = (np.array([(e.start_s, e.end_s, e.ecg_s) for e in these]) for these in (events, seen))
    slack_s = np.clip(SLACK_SHARE * then[:, 2], LEAST_SLACK_S, MOST_SLACK_S)
    slack_s[[event.kind is None for event in seen]] = LEAST_SLACK_S
    start_s, end_s, ecg_s = now.T[:, :, np.newaxis]
    within = (start_s >= then[:, 0] - slack_s) & (end_s <= then[:, 1] + slack_s) & (ecg_s <= then[:, 2] + slack_s)
    within &= (start_s < then[:, 1]) & (end_s > then[:, 0])
    pairs = np.argwhere(within).tolist()
    found = {place for place, other in pairs if _is_no_graver(events[place], seen[other])}
    return [place in found for place in range(len(events))]


def is_covered(episode: Episode, seen: Sequence[Event], duration_s: float, limits: Limits) -> bool:
    return covered(_episode_events([episode], spans.empty(), duration_s, limits), seen)[0]


def _is_no_graver(event: Event, seen: Event) -> bool:
    """An episode's mildest finding has its kind for a code: `vt` beside `vt_sustained`."""
    if event.kind is None:
        same = (event.code, event.severity) == (seen.code, seen.severity)
        return same and (event.count <= seen.count or event.code == FindingCode.V_BURDEN)
    return event.kind == seen.kind and (event.code in (seen.code, event.kind) or not seen.code)


def gone(before: Sequence[Event], after: Sequence[Event]) -> list[Event]:
    """The events of which nothing is left. One that is now listed under another finding of its kind is not gone."""

    def is_left(event: Event, other: Event) -> bool:
        same = other.kind == event.kind if event.kind else other.code == event.code
        return same and other.start_s < event.end_s and other.end_s > event.start_s

    return [event for event in before if not any(is_left(event, other) for other in after)]


def taken_away(before: Sequence[Event], after: Sequence[Event]) -> list[Event]:
    """Those that are `gone`, but for any that has been named as something graver, as VT may be as VF."""

    def is_outranked(event: Event, other: Event) -> bool:
        is_mostly = (
            min(event.end_s, other.end_s) - max(event.start_s, other.start_s) > (event.end_s - event.start_s) / 2
        )
        return bool(event.kind and other.kind and is_mostly and CODES.index(other.code) < CODES.index(event.code))

    lost = gone(before, after)
    new = gone(after, before) if lost else []
    return [event for event in lost if not any(is_outranked(event, other) for other in new)]


def what_is_seen(correction: Correction, summary: Summary, limits: Limits) -> Seen:
    """`summary` is what the person has before them as they make the correction."""
    ecg = spans.subtract(np.array([[0.0, summary.duration_s]]), _gaps(summary.episodes))
    events = list_events(summary, limits) if correction.action.startswith("reject_") else []
    named = (event for event in events if _names(correction, event, summary.duration_s))
    return Seen(tuple((start_s, end_s) for start_s, end_s in ecg.tolist()), tuple(named))


def seen_ecg(correction: Correction, duration_s: float) -> spans.Spans:
    return spans.merge([(0.0, duration_s)] if correction.seen is None else correction.seen.ecg)


def split_rejected(
    episodes: Sequence[Episode],
    rejections: Sequence[Correction],
    unreadable: Sequence[Episode],
    duration_s: float,
    limits: Limits,
) -> tuple[list[Episode], list[Episode]]:
    """Those that stand, and those that were rejected."""
    if not rejections:
        return list(episodes), []
    places: Sequence[int] = range(len(episodes))
    if all(one.seen for one in rejections):  # then only what lies near a named episode can have been rejected
        named = spans.merge([(e.start_s, e.end_s) for one in rejections if one.seen for e in one.seen.events])
        near_s = spans.covered_s(named, [one.start_s - 1 for one in episodes], [one.end_s + 1 for one in episodes])
        places = np.flatnonzero(near_s).tolist()
    if not places:
        return list(episodes), []
    events = _episode_events([episodes[place] for place in places], _gaps(unreadable), duration_s, limits)
    out = set(compress(places, _rejected(events, rejections, duration_s)))
    return [one for place, one in enumerate(episodes) if place not in out], [episodes[place] for place in sorted(out)]


def is_dismissed(finding: Finding, rejections: Sequence[Correction], summary: Summary, limits: Limits) -> bool:
    """For a finding with no episodes of its own. A lack of ECG is not a matter of opinion."""
    is_named = any(one.value == finding.code for one in rejections if one.action == "reject_finding")
    if finding.code == FindingCode.TOO_LITTLE_ECG or not is_named:
        return False
    (event, *_) = list_events(replace(summary, findings=(finding,)), limits)
    return event.kind is None and _rejected([event], rejections, summary.duration_s)[0]


def dismissed_codes(corrections: Iterable[Correction], summary: Summary) -> set[str]:
    """Of the findings without episodes that are missing from a corrected summary because they were rejected."""
    listed, codes = {finding.code for finding in summary.findings}, set[str]()
    for correction in corrections:
        if correction.action == "set_measurement":
            codes -= codes_resting_on(correction.value)
        elif correction.action == "reject_finding" and correction.value not in listed:
            severity = next((event.severity for event in correction.seen.events), "") if correction.seen else ""
            if _rejected([_whole_event(summary, correction.value, severity)], [correction], summary.duration_s)[0]:
                codes.add(correction.value)
    return codes


def without_rejected_measures(summary: Summary, corrections: Iterable[Correction]) -> Summary:
    names = {name for code in dismissed_codes(corrections, summary) for name in MEASURES_OF_FINDING.get(code, ())}
    if not names:
        return summary

    def blanks(values: object) -> dict[str, Any]:
        return dict.fromkeys(names & vars(values).keys())

    leads = {name: replace(lead, **blanks(lead)) for name, lead in summary.measurements.leads.items()}
    return replace(
        summary,
        measurements=replace(summary.measurements, leads=leads, **blanks(summary.measurements)),
        hours=tuple(replace(hour, **blanks(hour)) for hour in summary.hours),
    )


def overlaps(episode: Episode | Event, correction: Correction) -> bool:
    """Merely touching does not count: two pauses may share a beat, and stored times are not exact to the last digit."""
    if correction.end_s <= correction.start_s:
        return episode.start_s <= correction.start_s < episode.end_s
    shared_s = min(episode.end_s, correction.end_s) - max(episode.start_s, correction.start_s)
    return shared_s > min(0.02, (correction.end_s - correction.start_s) / 2, (episode.end_s - episode.start_s) / 2)


def _rejected(events: Sequence[Event], rejections: Sequence[Correction], duration_s: float) -> list[bool]:
    """A rejection that does not say what was seen is taken to have been made on this very recording."""
    seen = [event for rejection in rejections if rejection.seen for event in rejection.seen.events]
    made_here = [rejection for rejection in rejections if rejection.seen is None]
    return [
        was_seen or any(_names(rejection, event, duration_s) for rejection in made_here)
        for event, was_seen in zip(events, covered(events, seen), strict=True)
    ]


def _names(rejection: Correction, event: Event, duration_s: float) -> bool:
    if rejection.action == "reject_episode":
        return event.kind == rejection.value and overlaps(event, rejection)
    if event.code != rejection.value:
        return False
    if rejection.end_s <= rejection.start_s:
        return True
    return overlaps(event, rejection) if event.kind else rejection.start_s < 1 and rejection.end_s > duration_s - 1


def _gaps(episodes: Iterable[Episode]) -> spans.Spans:
    return spans.of_episodes((episode for episode in episodes if episode.detail == "gap"), EpisodeKind.UNREADABLE)


def _episode_events(
    episodes: Sequence[Episode],
    gaps: spans.Spans,
    duration_s: float,
    limits: Limits,
    severities: dict[str, str] | None = None,
) -> list[Event]:
    codes, severities = [finding_code(episode, duration_s, limits) for episode in episodes], severities or {}
    missing_s = spans.covered_s(gaps, [e.start_s for e in episodes], [e.end_s for e in episodes]).tolist()
    return [
        Event(code, severities.get(code, ""), e.kind, e.start_s, e.end_s, e.duration_s - gap_s)
        for e, code, gap_s in zip(episodes, codes, missing_s, strict=True)
    ]


def _whole_event(summary: Summary, code: str, severity: str, count: int = 0) -> Event:
    ecg_s = summary.duration_s - float(spans.lengths(_gaps(summary.episodes)).sum())
    return Event(code, severity, None, 0.0, summary.duration_s, ecg_s, count)
