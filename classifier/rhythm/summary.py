"""A whole recording in one Summary: episodes, main rhythm, burdens, findings and triage."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from classifier import statements
from classifier.crossings import SLACK_S, findings_at_cuts, with_totals, with_whole_episodes
from classifier.gravity import place
from classifier.guesses import with_guesses
from classifier.limits import History, Limits
from classifier.measurements import Measurements
from classifier.overrides import StatedRhythm, with_main_rhythm
from classifier.rejections import is_dismissed, split_rejected
from classifier.result import BEAT_CLASSES, Analysis, Beats, Correction, Crossing, Episode, Finding, N, S, Summary, V
from classifier.rhythm import spans, trends
from classifier.rhythm.beatless import find_empty_glimpses, find_open_pauses, find_suspects
from classifier.rhythm.episodes import count_ectopy, find_atrial, find_fibrillation, find_from_beats
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.findings import (
    capture_findings,
    is_readable_enough,
    list_findings,
    percent_text,
    with_pre_excited_af,
)
from classifier.rhythm.interrupted import across_gaps
from classifier.rhythm.key_strips import choose_strips
from classifier.rhythm.timeline import SHORTEST_S, STRIP_S, Timeline
from classifier.rhythm.without_p import not_sinus_findings
from classifier.twelve_lead.changes import list_changes
from classifier.vocabulary import EpisodeKind, FindingCode, Severity, Triage
from classifier.wording import RHYTHM_NAMES, duration_text
from recording.model import Mark

REASON_FINDINGS = 3
_RHYTHM_OF_EPISODE = {  # where two overlap, the earlier here holds
    EpisodeKind.VT: "vt",
    EpisodeKind.AF: "af",
    EpisodeKind.FLUTTER: "flutter",
    EpisodeKind.SVT: "svt",
    EpisodeKind.AV_BLOCK: "other",
    EpisodeKind.JUNCTIONAL: "junctional",
    EpisodeKind.PAUSE: "other",
}


@dataclass(frozen=True)
class Observed:
    """All that a summary is made from."""

    model_version: str
    duration_s: float
    beats: Beats
    unreadable: tuple[Episode, ...]
    evidence: Evidence
    measurements: Measurements
    shape_findings: tuple[Finding, ...] = ()
    marks: tuple[Mark, ...] = ()
    warnings: tuple[str, ...] = ()
    confirmed_s: spans.Floats = field(default_factory=lambda: np.empty(0))
    """Beats whose class a person gave."""
    rejections: tuple[Correction, ...] = ()
    crossings: tuple[Crossing, ...] = ()
    stated: tuple[Episode, ...] = ()
    held_s: spans.Floats = field(default_factory=lambda: np.empty(0))
    """Those of `confirmed_s` whose episode nobody has changed since."""
    rhythm: StatedRhythm | None = None


def summarize(observed: Observed, limits: Limits, history: History) -> Analysis:
    unreadable, fibrillation, open_pauses = _beatless_episodes(observed, limits)
    beatless = spans.of_episodes(
        [*unreadable, *fibrillation, *(e for e in observed.stated if e.kind == EpisodeKind.VF)]
    )
    no_beats = spans.merge(beatless, statements.without_beats(observed.stated))
    beats = observed.beats.select(~spans.contain(no_beats, observed.beats.time_s))
    confirmed = beats.nearest_to(observed.confirmed_s, 0)

    timeline = Timeline(beats, beatless, observed.duration_s, find_empty_glimpses(unreadable))
    atrial = find_atrial(timeline, observed.evidence, limits)
    atrial, _ = _split_rejected(atrial, observed, limits)
    hidden = (beats.label == S) & ~confirmed & spans.contain(spans.of_episodes(atrial), beats.time_s)
    beats = replace(beats, label=np.where(hidden, np.uint8(N), beats.label))
    evidence = replace(observed.evidence, early_s=beats.time_s[hidden])

    timeline = timeline.relabelled(beats)
    trusted = confirmed | ~spans.contain(evidence.noisy, beats.time_s)
    from_beats = find_from_beats(timeline, evidence, trusted, limits)
    suspects = find_suspects(evidence, [*unreadable, *fibrillation, *open_pauses, *from_beats], limits)
    found = [*unreadable, *fibrillation, *open_pauses, *atrial, *from_beats, *suspects]
    found = across_gaps(sorted(found, key=lambda e: (e.start_s, e.kind)), observed.duration_s, limits)
    standing, rejected = _standing_and_rejected(found, observed, limits)
    if rejected or observed.stated:
        beats = statements.relabelled(beats, standing, rejected, observed.stated, observed.held_s)
        timeline = timeline.relabelled(beats)

    def with_stated(episodes: Sequence[Episode]) -> list[Episode]:
        listed = statements.with_stated(episodes, rejected, observed.stated, timeline, limits)
        return across_gaps(listed, observed.duration_s, limits) if observed.stated else listed

    stated_s = spans.merge(spans.of_episodes(observed.stated) + statements.AROUND_S)
    rejected_s = spans.subtract(spans.of_episodes(rejected), stated_s)  # which give neither an extreme rate nor a run
    if rejected:
        evidence = replace(evidence, noisy=spans.merge(evidence.noisy, rejected_s))
    rate_bpm = trends.dependable_bpm(timeline, evidence.noisy)
    counted = (trusted | spans.contain(stated_s, beats.time_s)) & ~spans.contain(rejected_s, beats.time_s)
    summary = _measure(observed, timeline, with_stated(standing), rate_bpm, count_ectopy(timeline, counted))
    if observed.crossings:
        episodes = with_stated(_across_cuts(replace(summary, episodes=tuple(standing)), observed, limits))
        summary = with_totals(replace(summary, episodes=tuple(episodes), crossings=observed.crossings))
    summary = with_main_rhythm(summary, observed.rhythm)
    summary = with_guesses(_judge(summary, observed, limits, history))
    summary = replace(summary, key_strips=choose_strips(summary, timeline, rate_bpm))
    return Analysis(observed.model_version, beats, summary, evidence.to_arrays())


def _standing_and_rejected(
    found: list[Episode], observed: Observed, limits: Limits
) -> tuple[list[Episode], list[Episode]]:
    """The part of a run on this side of a cut shares the fate of the whole run."""
    if not observed.rejections:
        return found, []
    rejected = set(_split_rejected([e for e in found if e.kind != EpisodeKind.UNREADABLE], observed, limits)[1])
    runs = [one.episode for one in observed.crossings if one.starts_here and one.episode.kind in statements.RUNS]
    _, rejected_runs = _split_rejected(runs, observed, limits)
    for run in runs:
        parts = {e for e in found if e.kind == run.kind and run.start_s - SLACK_S <= e.start_s < run.end_s}
        rejected = rejected | parts if run in rejected_runs else rejected - parts
    starts_s, standing, gone = {e.start_s for e in rejected}, list[Episode](), list[Episode]()
    for episode in found:
        (gone if episode.start_s in starts_s and episode in rejected else standing).append(episode)
    return standing, gone


def _across_cuts(summary: Summary, observed: Observed, limits: Limits) -> list[Episode]:
    whole, own = with_whole_episodes(summary, observed.crossings, limits).episodes, set(summary.episodes)
    joined, _ = _split_rejected([episode for episode in whole if episode not in own], observed, limits)
    return [episode for episode in whole if episode in own or episode in joined]


def _beatless_episodes(observed: Observed, limits: Limits) -> tuple[list[Episode], list[Episode], list[Episode]]:
    """Unreadable spans, VF and open pauses. What a person rejects has no beats to fall back on, and is unreadable."""
    unreadable = spans.of_episodes(observed.unreadable)
    found = find_fibrillation(observed.evidence, unreadable)
    around = _beats_around(observed.beats, observed.evidence.asystole)
    timeline = Timeline(around, spans.merge(unreadable, spans.of_episodes(found)), observed.duration_s)
    found += find_open_pauses(timeline, observed.evidence, limits)
    kept, rejected = _split_rejected(found, observed, limits)
    artefacts = [Episode(EpisodeKind.UNREADABLE, e.start_s, e.end_s, detail="noise") for e in rejected]
    fibrillation, pauses = ([e for e in kept if e.kind == kind] for kind in (EpisodeKind.VF, EpisodeKind.PAUSE))
    return [*observed.unreadable, *artefacts], fibrillation, pauses


def _beats_around(beats: Beats, stretches: spans.Spans) -> Beats:
    """Those in the stretches, and the nearest on either side of each."""
    chosen = np.zeros(len(beats), np.bool_)
    for first, stop in np.searchsorted(beats.time_s, stretches).tolist():
        chosen[max(first - 1, 0) : stop + 1] = True
    return beats.select(np.flatnonzero(chosen))


def _split_rejected(episodes: list[Episode], observed: Observed, limits: Limits) -> tuple[list[Episode], list[Episode]]:
    return split_rejected(episodes, observed.rejections, observed.unreadable, observed.duration_s, limits)


def _measure(
    observed: Observed, timeline: Timeline, episodes: list[Episode], rate_bpm: spans.Floats, ectopy: dict[str, int]
) -> Summary:
    duration_s = observed.duration_s
    analyzable_s = max(0.0, round(duration_s - _total_s(episodes, EpisodeKind.UNREADABLE), 3))
    mean_bpm = timeline.mean_bpm(np.array([-np.inf]), np.array([np.inf]))[0]
    rhythm = _main_rhythm(timeline, episodes, analyzable_s, mean_bpm)
    counts = np.bincount(timeline.beats.label, minlength=len(BEAT_CLASSES))
    return Summary(
        duration_s,
        analyzable_s,
        rhythm,
        "",
        "",
        *trends.rate_range(rate_bpm, np.nan if rhythm == "unreadable" else mean_bpm),
        beat_counts=dict(zip(BEAT_CLASSES, counts.tolist(), strict=True)),
        ectopy=ectopy,
        burden_percent=_burdens(timeline, episodes, analyzable_s),
        episodes=tuple(episodes),
        findings=(),
        key_strips=(),
        hours=trends.hourly_table(timeline, rate_bpm, episodes, observed.evidence),
        minute_hr_bpm=trends.minute_rates(timeline),
        hrv=trends.variability(timeline, episodes, observed.evidence.noisy),
        measurements=observed.measurements,
        marks=observed.marks,
        warnings=observed.warnings,
    )


def _total_s(episodes: Sequence[Episode], kind: str) -> float:
    return float(spans.lengths(spans.of_episodes(episodes, kind)).sum())


def _burdens(timeline: Timeline, episodes: list[Episode], analyzable_s: float) -> dict[str, float]:
    kinds = sorted({episode.kind for episode in episodes} - {EpisodeKind.UNREADABLE, EpisodeKind.SUSPECT})
    unreadable = spans.of_episodes(episodes, EpisodeKind.UNREADABLE)
    readable = {kind: spans.subtract(spans.of_episodes(episodes, kind), unreadable) for kind in kinds}
    spent_s = {kind: spans.covered_s(readable[kind], 0, timeline.duration_s) for kind in kinds}
    shares, beats = {kind: float(spent_s[kind]) / max(analyzable_s, 1e-9) for kind in kinds}, timeline.beats
    for name, members in (("v", beats.label == V), ("s", beats.label == S), ("paced", beats.paced)):
        if members.any():
            shares[name] = np.count_nonzero(members) / len(members)
    return {name: round(100 * min(float(share), 1.0), 4) for name, share in shares.items()}


def _main_rhythm(timeline: Timeline, episodes: list[Episode], analyzable_s: float, mean_bpm: float) -> str:
    pauses = spans.subtract(spans.of_episodes(episodes, EpisodeKind.PAUSE), timeline.whole_spans)
    held_s = {"vf": _total_s(episodes, EpisodeKind.VF), "other": float(spans.lengths(pauses).sum())}
    too_little = timeline.whole.sum() < 2 or analyzable_s < min(SHORTEST_S, timeline.duration_s / 2)
    if too_little:
        return "vf" if held_s["vf"] else "other" if held_s["other"] else "unreadable"
    rate_bpm = np.round(mean_bpm if timeline.duration_s <= STRIP_S else timeline.rate_bpm)
    claims: list[tuple[str, spans.Mask | bool]] = [
        *(
            (rhythm, spans.contain(spans.of_episodes(episodes, kind), timeline.middle_s))
            for kind, rhythm in _RHYTHM_OF_EPISODE.items()
        ),
        ("paced", timeline.beats.paced[1:]),
        ("other", (timeline.beats.label[:-1] > S) & (timeline.beats.label[1:] > S)),
        ("sinus_bradycardia", rate_bpm < 60),
        ("sinus_tachycardia", rate_bpm > 100),
        ("sinus", True),
    ]
    free = timeline.whole.copy()
    for rhythm, claim in claims:
        claimed = free & claim
        held_s[rhythm] = held_s.get(rhythm, 0.0) + float(timeline.rr_s[claimed].sum())
        free ^= claimed
    return max(held_s, key=lambda rhythm: held_s[rhythm])


def _judge(summary: Summary, observed: Observed, limits: Limits, history: History) -> Summary:
    spikes_s = observed.evidence.uncaptured_s
    spikes_s = spikes_s[~spans.contain(spans.of_episodes(observed.unreadable), spikes_s)]
    found = [
        *list_findings(summary, limits, history),
        *capture_findings(spikes_s.tolist(), limits),
        *not_sinus_findings(observed.evidence.without_p_s, summary.episodes, summary.duration_s),
        *findings_at_cuts(summary, limits),
        *observed.shape_findings,
    ]
    if any(finding.code == FindingCode.QTC_OVER_LIMIT for finding in found):
        found = [finding for finding in found if finding.code != FindingCode.LONG_QT]

    def standing(findings: list[Finding]) -> list[Finding]:
        return [finding for finding in findings if not is_dismissed(finding, observed.rejections, summary, limits)]

    found = with_pre_excited_af(standing(found))
    findings = sorted(found + standing(list_changes(summary.measurements, found, history.previous_ecg)), key=place)
    pressing = [finding for finding in findings if finding.severity != Severity.INFO]
    readable = is_readable_enough(summary, limits)
    if pressing:
        triage, reason = pressing[0].severity, _headline(pressing, summary)
    elif readable:
        rate = "" if summary.mean_hr_bpm is None else f", mean {summary.mean_hr_bpm:.0f} bpm"
        triage, reason = Triage.NORMAL, RHYTHM_NAMES[summary.rhythm] + rate
    else:
        triage, reason = Triage.UNREADABLE, "Too little usable ECG"
    if pressing and not readable:
        reason += "; little usable ECG"
    return replace(summary, findings=tuple(findings), triage=triage, reason=reason)


def _headline(findings: list[Finding], summary: Summary) -> str:
    parts = [_in_brief(finding, summary) for finding in findings[:REASON_FINDINGS]]
    more = len(findings) - len(parts)
    return "; ".join(parts) + (f"; {more} more" if more else "")


def _in_brief(finding: Finding, summary: Summary) -> str:
    if burden := {"af": "af", "flutter": "flutter", "v_burden": "v"}.get(finding.code):
        return f"{finding.text} ({percent_text(summary.burden_percent[burden])})"
    if finding.episode_kind and finding.start_s is not None and finding.end_s is not None:
        times = f"{finding.count} times, up to " if finding.count > 1 else ""
        return f"{finding.text} ({times}{duration_text(finding.end_s - finding.start_s)})"
    return finding.text
