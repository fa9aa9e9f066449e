"""Episodes that run across a cut between two recordings, such as midnight.

Each recording is analysed alone, and the minutes around a cut together. An episode found there is listed once, at its
full length, by the recording in which it starts, in place of the fragment that this saw alone. The next recording
drops its own fragment and says that it begins inside that episode. Beats and rates stay each recording's own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from classifier.limits import History, Limits
from classifier.result import Crossing, Episode, Finding, Hour, Summary
from classifier.rhythm import spans
from classifier.rhythm.findings import CODES, describe_episode, list_findings
from classifier.rhythm.rate_spells import FOR_HOURS
from classifier.vocabulary import EpisodeKind, FindingCode, Severity
from recording.model import Mark

SLACK_S, SLACK_SHARE = 3.0, 0.05  # two analyses put an episode's ends this far apart


def with_whole_episodes(summary: Summary, crossings: Sequence[Crossing], limits: Limits) -> Summary:
    """Rejections are for the caller to apply again, to the episodes as they now are."""
    episodes = list(summary.episodes)
    for crossing in crossings:
        whole = crossing.episode
        fragments = [one for one in episodes if _is_fragment(one, crossing, summary, limits)]
        episodes = [one for one in episodes if one not in fragments]
        if crossing.starts_here:
            episodes.append(_joined(whole, [one for one in fragments if one.kind == whole.kind], summary, limits))
    return replace(summary, episodes=tuple(sorted(episodes, key=lambda one: (one.start_s, one.kind))))


def with_totals(summary: Summary) -> Summary:
    """A pause counts where it starts. Time in an episode counts where it is spent, whoever lists the episode."""
    episodes = (*summary.episodes, *(one.episode for one in summary.crossings if one.enters_s is not None))
    pauses_s = [episode.start_s for episode in summary.episodes if episode.kind == EpisodeKind.PAUSE]
    af, burden = spans.readable(episodes, EpisodeKind.AF), dict(summary.burden_percent)
    for kind in {crossing.episode.kind for crossing in summary.crossings}:
        spent_s = float(spans.covered_s(spans.readable(episodes, kind), 0, summary.duration_s))
        if any(episode.kind == kind for episode in episodes):
            burden[kind] = max(burden.get(kind, 0), round(100 * min(spent_s / max(summary.analyzable_s, 1e-9), 1), 4))

    def counted(hour: Hour, end_s: float) -> Hour:
        af_s = round(float(spans.covered_s(af, hour.start_s, end_s)), 3)
        return replace(hour, pauses=sum(hour.start_s <= at_s <= end_s for at_s in pauses_s), af_s=af_s)

    ends_s = [*(hour.start_s for hour in summary.hours[1:]), summary.duration_s]
    return replace(summary, burden_percent=burden, hours=tuple(map(counted, summary.hours, ends_s)))


def findings_at_cuts(summary: Summary, limits: Limits) -> Iterator[Finding]:
    yield from _symptoms_across(summary, limits)
    yield from _continuations(summary, limits)


def _symptoms_across(summary: Summary, limits: Limits) -> list[Finding]:
    """A symptom that another recording holds makes an episode as urgent as one of this recording's would."""

    def paired(marks: tuple[Mark, ...]) -> list[Finding]:
        findings = list_findings(replace(summary, marks=marks), limits, History())
        return [finding for finding in findings if finding.code == FindingCode.SYMPTOM_WITH_ARRHYTHMIA]

    marks = tuple(Mark(at_s) for crossing in summary.crossings for at_s in crossing.symptoms_s)
    return paired(marks) if marks and not paired(summary.marks) else []


def _continuations(summary: Summary, limits: Limits) -> Iterator[Finding]:
    """The end of something urgent needs a look too, so that no part of it can pass for normal."""
    carried = [crossing for crossing in summary.crossings if crossing.enters_s is not None]
    if carried:
        worst = min(carried, key=lambda crossing: _gravity(crossing.episode, summary, limits))
        whole = _finding_of(worst.episode, summary, limits)
        severity = Severity.REVIEW if whole.severity == Severity.URGENT else Severity.INFO
        reason = (
            f"{whole.text}, {describe_episode(worst.episode)}. "
            "It began in the recording before this one, and is counted there."
        )
        text = f"End of an earlier episode: {whole.text[0].lower()}{whole.text[1:]}"
        yield Finding(
            FindingCode.CONTINUED, text, severity, reason, worst.enters_s, worst.episode.end_s, count=len(carried)
        )


def _is_fragment(own: Episode, crossing: Crossing, summary: Summary, limits: Limits) -> bool:
    """Nothing is given up that the other recording does not list as at least as long and as grave."""
    whole = crossing.episode
    if own.kind not in (whole.kind, EpisodeKind.SUSPECT) or own.start_s >= whole.end_s or own.end_s <= whole.start_s:
        return False
    if own.detail == FOR_HOURS and whole.detail != FOR_HOURS:
        return False  # joined, hours would take the rate of a faster minute, or that minute theirs
    if own.kind == EpisodeKind.PAUSE and min(own.end_s, whole.end_s) - max(own.start_s, whole.start_s) < 1:
        return False  # two pauses may share a beat
    if crossing.starts_here and own.kind == whole.kind:
        return True
    slack_s = max(SLACK_S, SLACK_SHARE * own.duration_s)
    is_within = own.start_s >= whole.start_s - slack_s and own.end_s <= whole.end_s + slack_s
    ours, theirs = _gravity(own, summary, limits), _gravity(whole, summary, limits)
    says_no_more = own.kind == whole.kind and own.detail in ("", whole.detail) and ours[0] == theirs[0]
    return is_within and (ours >= theirs or says_no_more)


def _joined(whole: Episode, fragments: list[Episode], summary: Summary, limits: Limits) -> Episode:
    """A fragment may have begun before the minutes that were looked at together."""
    parts = [whole, *fragments]
    start_s, end_s = min(part.start_s for part in parts), max(part.end_s for part in parts)
    longest = max(parts, key=lambda part: part.duration_s)
    beats = round(longest.beats * (end_s - start_s) / max(longest.duration_s, 1e-9))
    readings = (replace(part, start_s=start_s, end_s=end_s, beats=beats) for part in (longest, *parts))
    return min(readings, key=lambda reading: _gravity(reading, summary, limits))


def _finding_of(episode: Episode, summary: Summary, limits: Limits) -> Finding:
    """Whether AF is the patient's first is for the recording that lists it to say."""
    findings = list_findings(replace(summary, episodes=(episode,), marks=()), limits, History(known_af=True))
    return next(finding for finding in findings if finding.episode_kind == episode.kind)


def _gravity(episode: Episode, summary: Summary, limits: Limits) -> tuple[int, int]:
    """Lower is graver."""
    finding = _finding_of(episode, summary, limits)
    return list(Severity).index(Severity(finding.severity)), CODES.index(finding.code)
