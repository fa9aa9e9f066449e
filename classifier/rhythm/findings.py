"""What a clinician is told, each finding with what was measured and the limit that it passed."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import median

from classifier.episode_types import BLOCK_ORDER, MOBITZ_II
from classifier.limits import History, Limits
from classifier.result import Episode, Finding, Summary
from classifier.rhythm.beatless import POSSIBLE_ASYSTOLE, POSSIBLE_SHORT_RUNS, undecided_spans
from classifier.rhythm.episodes import HIGH_GRADE, INTERRUPTED, POLYMORPHIC, THIRD_DEGREE
from classifier.rhythm.faint_beats import faint_beats
from classifier.rhythm.long_qt import long_qtc
from classifier.rhythm.rate_spells import EXTREME, FOR_HOURS
from classifier.rhythm.timeline import SHORTEST_S, WHOLE_SHARE
from classifier.vocabulary import CHANGES_IN_TWELVE_LEADS, EpisodeKind, FindingCode, Severity
from classifier.wording import EPISODE_NAMES, count_text, duration_text
from recording.guesses import UNDATED

V_BURDEN_NEEDS_BEATS = 3  # one early beat in a 10 s strip is over 10%, and says nothing about burden
PACED_PERCENT = 5.0
READABLE_S = 7.0  # the least that can be called normal: most of a standard 10 s strip
UNENDED_S = 1.0  # a run this near the end of the recording is not known to have stopped
PAST_DAYS_NEEDED = 3
STATED = "Stated by a reviewer"
COMPARABLE_S = 6 * 3600.0  # a shorter recording may be all sleep or all exercise


@dataclass(frozen=True)
class _Kind:
    text: str
    severity: str
    rule: str
    """Formatted with the limits."""


_SLOW, _FAST = "Under {%s:g} bpm for {sustained_s:g} s", "Over {%s:g} bpm for {sustained_s:g} s"
_STRIP = " or a whole strip"
_LOOK_ALIKES = "Flutter and atrial tachycardia can look like sinus rhythm in one lead"
_EPISODE_FINDINGS: dict[str, _Kind] = {
    FindingCode.VF: _Kind(
        EPISODE_NAMES["vf"], Severity.URGENT, "Fast, continuous waves with no separate QRS complexes"
    ),
    FindingCode.VT_POLYMORPHIC: _Kind(
        "Polymorphic ventricular tachycardia",
        Severity.URGENT,
        "Ventricular beats that keep changing shape for {urgent_polymorphic_vt_s:g} s",
    ),
    FindingCode.VT_SUSTAINED: _Kind(
        "Sustained ventricular tachycardia",
        Severity.URGENT,
        "Ventricular beats over 100 bpm for {urgent_vt_s:g} s" + _STRIP,
    ),
    FindingCode.VT_FAST: _Kind(
        "Fast ventricular tachycardia",
        Severity.URGENT,
        "Ventricular beats at {fast_vt_bpm:g} bpm or more for {urgent_fast_vt_s:g} s, or for half of that if the "
        "recording ends in it",
    ),
    FindingCode.PAUSE_LONG: _Kind("Long pause", Severity.URGENT, "No beat for {urgent_pause_s:g} s or more"),
    FindingCode.AV_BLOCK_HIGH_GRADE: _Kind(
        "High-grade AV block", Severity.URGENT, "P waves in a row that are not conducted"
    ),
    FindingCode.AV_BLOCK_MOBITZ_II: _Kind(
        "Mobitz II AV block", Severity.URGENT, "A P wave that is not conducted, after a steady PR"
    ),
    FindingCode.BRADYCARDIA_EXTREME: _Kind("Extreme bradycardia", Severity.URGENT, _SLOW % "urgent_slow_bpm" + _STRIP),
    FindingCode.TACHYCARDIA_EXTREME: _Kind("Extreme tachycardia", Severity.URGENT, _FAST % "urgent_fast_bpm" + _STRIP),
    FindingCode.SUSPECT: _Kind(
        "Possible VT, VF or artefact",
        Severity.REVIEW,
        "The analysis cannot tell it from an artefact: look at the strip",
    ),
    FindingCode.AF: _Kind(
        EPISODE_NAMES["af"], Severity.REVIEW, "Irregular beats with no steady P wave for {af_s:g} s" + _STRIP
    ),
    FindingCode.VT: _Kind(
        "Non-sustained ventricular tachycardia", Severity.REVIEW, "3 or more ventricular beats over 100 bpm"
    ),
    FindingCode.PAUSE: _Kind("Pause", Severity.REVIEW, "No beat for {pause_s:g} s or more"),
    FindingCode.AV_BLOCK: _Kind("Second-degree AV block", Severity.REVIEW, "A P wave on time that is not conducted"),
    FindingCode.FLUTTER: _Kind(
        EPISODE_NAMES["flutter"], Severity.REVIEW, "Regular, fast atrial waves for {af_s:g} s" + _STRIP
    ),
    FindingCode.SVT: _Kind(EPISODE_NAMES["svt"], Severity.REVIEW, "4 or more supraventricular beats over 100 bpm"),
    FindingCode.JUNCTIONAL: _Kind(
        EPISODE_NAMES["junctional"], Severity.REVIEW, "Slow, regular beats with no normal P wave before them"
    ),
    FindingCode.BRADYCARDIA: _Kind("Bradycardia", Severity.REVIEW, _SLOW % "slow_bpm" + _STRIP),
    FindingCode.TACHYCARDIA: _Kind("Tachycardia", Severity.REVIEW, _FAST % "fast_bpm" + _STRIP),
    FindingCode.BIGEMINY: _Kind(
        EPISODE_NAMES["bigeminy"], Severity.INFO, "Every second beat ventricular, 3 times or more"
    ),
    FindingCode.TRIGEMINY: _Kind(
        EPISODE_NAMES["trigeminy"], Severity.INFO, "Every third beat ventricular, 3 times or more"
    ),
}
_WITH_DETAIL = (EpisodeKind.AV_BLOCK, EpisodeKind.SUSPECT, EpisodeKind.PAUSE, EpisodeKind.VT, EpisodeKind.SVT)
_EXPLAIN_A_FAINT = (EpisodeKind.VF, EpisodeKind.VT, EpisodeKind.PAUSE, EpisodeKind.AV_BLOCK)
_CHANGES = (FindingCode.CHANGE_RATE, FindingCode.CHANGE_AF, FindingCode.CHANGE_V, FindingCode.CHANGE_QTC)
CODES = (
    *_EPISODE_FINDINGS,
    FindingCode.SYMPTOM_WITH_ARRHYTHMIA,
    FindingCode.PACING_WITHOUT_CAPTURE,
    FindingCode.FAINT_BEATS,
    FindingCode.NOT_SINUS,
    FindingCode.V_BURDEN,
    FindingCode.QTC_OVER_LIMIT,
    FindingCode.SYMPTOM,
    *CHANGES_IN_TWELVE_LEADS,
    *_CHANGES,
    FindingCode.UNDATED,
    FindingCode.CONTINUED,
    FindingCode.PACED,
    FindingCode.TOO_LITTLE_ECG,
)
"""Every finding made here, most pressing first within a severity."""


def finding_code(episode: Episode, duration_s: float, limits: Limits) -> str:
    """The finding under which an episode is listed."""
    if episode.kind == EpisodeKind.VT:
        fills_strip = episode.duration_s >= max(WHOLE_SHARE * duration_s, SHORTEST_S)
        if episode.detail == POLYMORPHIC and episode.duration_s >= limits.urgent_polymorphic_vt_s:
            return FindingCode.VT_POLYMORPHIC
        if episode.duration_s >= limits.urgent_vt_s or fills_strip:
            return FindingCode.VT_SUSTAINED
        is_uncounted = episode.stated and episode.rate_bpm is None  # and so may be as fast as any
        is_fast = is_uncounted or (episode.rate_bpm or 0) >= limits.fast_vt_bpm
        if episode.detail == INTERRUPTED:
            return FindingCode.VT_FAST if is_fast else FindingCode.VT_SUSTAINED
        needed_s = limits.urgent_fast_vt_s / (2 if episode.end_s > duration_s - UNENDED_S else 1)
        return FindingCode.VT_FAST if is_fast and episode.duration_s >= needed_s else FindingCode.VT
    if episode.kind == EpisodeKind.PAUSE and (
        episode.duration_s >= limits.urgent_pause_s - 1e-6 or episode.detail == INTERRUPTED
    ):
        return FindingCode.PAUSE_LONG
    if episode.detail in (HIGH_GRADE, THIRD_DEGREE):
        return FindingCode.AV_BLOCK_HIGH_GRADE
    if episode.detail == MOBITZ_II:
        return FindingCode.AV_BLOCK_MOBITZ_II
    return f"{episode.kind}_extreme" if episode.detail == EXTREME else episode.kind


def describe_episode(episode: Episode) -> str:
    """Such as `4.2 s, 11 beats at 160 bpm`."""
    text = duration_text(episode.duration_s)
    if episode.kind in (EpisodeKind.VT, EpisodeKind.SVT):
        is_counted = episode.rate_bpm is not None or not episode.stated
        text += f", {count_text(episode.beats, 'beat')}" if is_counted else ", rate not known"
    if episode.rate_bpm is not None:
        text += f" at {episode.rate_bpm:.0f} bpm"
    return f"{text} ({episode.detail})" if episode.kind in _WITH_DETAIL and episode.detail else text


def is_readable_enough(summary: Summary, limits: Limits) -> bool:
    needed_s = max(READABLE_S, summary.duration_s * limits.readable_percent / 100)
    enough = summary.rhythm != "unreadable" and summary.analyzable_s >= needed_s - 1e-3
    return enough and not len(undecided_spans(summary.episodes, limits))


def list_findings(summary: Summary, limits: Limits, history: History) -> list[Finding]:
    groups = defaultdict(list)
    for episode in summary.episodes:
        if episode.kind != EpisodeKind.UNREADABLE:
            groups[finding_code(episode, summary.duration_s, limits)].append(episode)
    return [
        *(_of_episodes(code, episodes, summary, limits, history) for code, episodes in groups.items()),
        *_symptoms_with_arrhythmia(summary, limits),
        *_of_the_whole(summary, limits),
        *_changes(summary, history),
    ]


def _of_episodes(code: str, episodes: list[Episode], summary: Summary, limits: Limits, history: History) -> Finding:
    kind, worst = _EPISODE_FINDINGS[code], max(episodes, key=_gravity)
    text, severity, seen = kind.text, kind.severity, describe_episode(worst)
    if len(episodes) > 1:
        which = "worst" if worst.kind in (EpisodeKind.AV_BLOCK, EpisodeKind.SUSPECT) else "longest"
        seen = f"{count_text(len(episodes), 'episode')}; the {which} {seen}"
    if code in (FindingCode.AF, FindingCode.FLUTTER):
        seen += f"; {percent_text(summary.burden_percent.get(code, 0))} of the readable time"
    rule = kind.rule.format(**vars(limits))
    if worst.detail == THIRD_DEGREE:
        text, rule = "Third-degree AV block", "P waves keep their own pace, unrelated to slow, regular beats"
    elif worst.detail == FOR_HOURS:
        text, fastest = "Lasting tachycardia", max(episodes, key=lambda episode: episode.rate_bpm or 0)
        seen += "" if fastest is worst else f"; the fastest {describe_episode(fastest)}"
        rule = f"Over {limits.lasting_fast_bpm:g} bpm for {duration_text(limits.lasting_fast_s)}. {_LOOK_ALIKES}"
    elif worst.detail == POSSIBLE_SHORT_RUNS:
        text = "Possible short ventricular run"
    elif worst.detail == POSSIBLE_ASYSTOLE:
        text = f"Possible {'arrest' if worst.duration_s >= limits.urgent_pause_s else 'pause'} or artefact"
    stated = sum(episode.stated for episode in episodes)
    reason = f"{seen}. {STATED}." if stated == len(episodes) else f"{seen}. {rule}."
    if 0 < stated < len(episodes):
        reason += f" {STATED}: {stated} of them."
    if code == FindingCode.AF and not history.known_af:
        text, severity, reason = "First atrial fibrillation", Severity.URGENT, f"{reason} No earlier AF is on record."
    return Finding(code, text, severity, reason, worst.start_s, worst.end_s, worst.kind, len(episodes))


def _gravity(episode: Episode) -> tuple[int, float]:
    if episode.kind == EpisodeKind.AV_BLOCK:
        return BLOCK_ORDER.index(episode.detail), episode.duration_s
    return episode.detail != POSSIBLE_SHORT_RUNS, episode.duration_s


def percent_text(percent: float) -> str:
    return "under 0.1%" if percent < 0.1 else f"{round(percent, 1):g}%"


def _symptoms_with_arrhythmia(summary: Summary, limits: Limits) -> Iterator[Finding]:
    episodes, reach_s = [e for e in summary.episodes if e.kind in _EXPLAIN_A_FAINT], limits.symptom_reach_s
    near = [
        found
        for mark in summary.marks
        if mark.is_symptom and (found := [e for e in episodes if e.start_s - reach_s <= mark.at_s <= e.end_s + reach_s])
    ]
    if near:
        worst = max((episode for found in near for episode in found), key=lambda episode: episode.duration_s)
        reason = f"{EPISODE_NAMES[worst.kind]}, {describe_episode(worst)}, within {reach_s:g} s of a symptom."
        code, text = FindingCode.SYMPTOM_WITH_ARRHYTHMIA, "Symptom with an arrhythmia"
        yield Finding(code, text, Severity.URGENT, reason, worst.start_s, worst.end_s, count=len(near))


def with_pre_excited_af(findings: list[Finding]) -> list[Finding]:
    """It is urgent even in a patient whose AF is known."""
    if not any(one.code == FindingCode.PRE_EXCITATION for one in findings):
        return findings
    danger = "An accessory pathway can conduct it fast enough to start VF."
    return [
        replace(one, text=f"{one.text} with pre-excitation", severity=Severity.URGENT, reason=f"{one.reason} {danger}")
        if one.code == FindingCode.AF
        else one
        for one in findings
    ]


def capture_findings(uncaptured_s: Sequence[float], limits: Limits) -> list[Finding]:
    """Its example is the spike that the most others follow closely."""
    if len(uncaptured_s) < limits.uncaptured_spikes:
        return []
    close = [bisect(uncaptured_s, at_s + SHORTEST_S) - index for index, at_s in enumerate(uncaptured_s)]
    first = close.index(max(close))
    example = uncaptured_s[first], uncaptured_s[first + close[first] - 1]
    reason = f"{count_text(len(uncaptured_s), 'pacing spike')} that no QRS followed."
    code, text = FindingCode.PACING_WITHOUT_CAPTURE, "Pacing without capture"
    return [Finding(code, text, Severity.REVIEW, reason, *example, count=len(uncaptured_s))]


def _of_the_whole(summary: Summary, limits: Limits) -> Iterator[Finding]:
    v_percent, v_beats = summary.burden_percent.get("v", 0), summary.beat_counts["V"]
    if v_percent > limits.v_burden_percent and v_beats >= V_BURDEN_NEEDS_BEATS:
        reason = f"{v_beats:,} beats, {percent_text(v_percent)} of all. The limit is {limits.v_burden_percent:g}%."
        yield Finding(FindingCode.V_BURDEN, "Frequent ventricular beats", Severity.REVIEW, reason, count=v_beats)
    if finding := faint_beats(summary.measurements):
        yield finding
    if finding := long_qtc(summary.measurements, limits.qtc_ms):
        yield finding
    if symptoms := [mark.at_s for mark in summary.marks if mark.is_symptom]:
        reason = f"The patient marked {count_text(len(symptoms), 'symptom')}."
        yield Finding(
            FindingCode.SYMPTOM,
            "Symptom marked",
            Severity.REVIEW,
            reason,
            symptoms[0],
            symptoms[0],
            count=len(symptoms),
        )
    if UNDATED in summary.warnings:
        yield Finding(FindingCode.UNDATED, "No date", Severity.REVIEW, f"{UNDATED} Ask the patient when it was taken.")
    if (paced := summary.burden_percent.get("paced", 0)) >= PACED_PERCENT:
        yield Finding(FindingCode.PACED, "Paced beats", Severity.INFO, f"{percent_text(paced)} of all beats are paced.")
    if not is_readable_enough(summary, limits):
        reason = (
            f"{duration_text(summary.analyzable_s)} of {duration_text(summary.duration_s)} could be read. A normal "
            f"result needs {limits.readable_percent:g}% and at least {READABLE_S:g} s, with a heartbeat."
        )
        for start_s, end_s in undecided_spans(summary.episodes, limits)[:1].tolist():
            reason = (
                f"For {duration_text(end_s - start_s)} there was a signal in which no rhythm could be told. A normal "
                f"result allows less than {duration_text(limits.undecided_s)} of that at a stretch."
            )
        yield Finding(FindingCode.TOO_LITTLE_ECG, "Too little usable ECG", Severity.INFO, reason)


def _changes(summary: Summary, history: History) -> Iterator[Finding]:
    """A change is clear when today lies outside all the past days, and a set step away from their median."""
    if summary.analyzable_s < COMPARABLE_S:
        return
    burden = summary.burden_percent
    measures = (  # name, unit, today, the field of a past day, the step, whether a fall counts
        ("Mean heart rate", " bpm", summary.mean_hr_bpm, "mean_hr_bpm", 20, True),
        ("AF burden", "%", burden.get("af", 0.0), "af_burden_percent", 20, False),
        ("Ventricular burden", "%", burden.get("v", 0.0), "v_burden_percent", 5, False),
        ("QTc", " ms", summary.measurements.qtc_ms, "qtc_ms", 60, False),
    )
    for code, (name, unit, today, field, step, both_ways) in zip(_CHANGES, measures, strict=True):
        past = [value for day in history.past_days if (value := getattr(day, field)) is not None]
        if today is None or len(past) < PAST_DAYS_NEEDED:
            continue
        usual = median(past)
        rose = today > max(past) and today >= usual + step
        if rose or (both_ways and today < min(past) and today <= usual - step):
            reason = (
                f"{today:.0f}{unit}, against a usual {usual:.0f}{unit} "
                f"({min(past):.0f} to {max(past):.0f} over the last {len(past)} days)."
            )
            yield Finding(code, f"{name} has {'risen' if rose else 'fallen'}", Severity.REVIEW, reason)
