"""An analysis with people's corrections applied, made from its stored evidence with no signal."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from classifier import overrides, statements
from classifier.correction_checks import BEAT_REACH_S, SAME_BEAT_S, fault_of, nearest
from classifier.episode_types import EPISODE_TYPES
from classifier.limits import History, Limits
from classifier.rejections import codes_resting_on, is_covered, overlaps, seen_ecg, without_rejected_measures
from classifier.result import BEAT_CLASSES, Analysis, Beats, Carried, Correction, Crossing, Episode, Event, N, S, Seen
from classifier.rhythm import spans
from classifier.rhythm.episodes import UNSEEN_S
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.findings import CODES
from classifier.rhythm.spans import Mask, Spans
from classifier.rhythm.summary import Observed, summarize
from classifier.rhythm.timeline import STRIP_S
from classifier.vocabulary import LASTING, EpisodeKind

MARKED = "marked as noise"
ARTEFACT_S = 0.1  # of a pause beside an artefact, only this much becomes unreadable
_SEEN_IN_SIGNAL = (EpisodeKind.AF, EpisodeKind.FLUTTER, EpisodeKind.JUNCTIONAL)


def revise(
    analysis: Analysis,
    corrections: Iterable[Correction],
    limits: Limits,
    history: History,
    carried: Carried | None = None,
) -> Analysis:
    """`analysis` is the machine's own. A correction that no longer applies, as after a new analysis, is passed over."""
    observed = _carry_in(_as_observed(analysis), carried, limits) if carried else _as_observed(analysis)
    for correction in corrections:
        if fault_of(correction, observed.beats, observed.duration_s) is None:
            observed = _apply(correction, observed, limits)
    revised = summarize(observed, limits, history)
    if observed.stated or observed.rhythm:
        revised = _without_false_p_wave(revised, observed, limits, history)
    summary = overrides.without_overruled_hours(without_rejected_measures(revised.summary, observed.rejections))
    return replace(revised, summary=summary)


def with_crossings(analysis: Analysis, crossings: tuple[Crossing, ...], limits: Limits, history: History) -> Analysis:
    """The machine's own analysis, with these episodes at its cuts in place of any that it had."""
    if crossings == analysis.summary.crossings:
        return analysis
    return summarize(replace(_as_observed(analysis), crossings=crossings), limits, history)


def _as_observed(analysis: Analysis) -> Observed:
    summary, evidence, beats = analysis.summary, Evidence.from_arrays(analysis.evidence), analysis.beats
    label = np.where(beats.nearest_to(evidence.early_s, 0), np.uint8(S), beats.label)
    return Observed(
        analysis.model_version,
        summary.duration_s,
        replace(beats, label=label),
        tuple(episode for episode in summary.episodes if episode.kind == EpisodeKind.UNREADABLE),
        evidence,
        summary.measurements,
        tuple(finding for finding in summary.findings if finding.code not in CODES),
        summary.marks,
        summary.warnings,
        crossings=summary.crossings,
    )


def _carry_in(observed: Observed, carried: Carried, limits: Limits) -> Observed:
    """This recording's share of each episode follows, and the recording says that it begins inside a stated one."""
    entering = [one for one in observed.crossings if one.enters_s is not None]
    gone = [one for one in entering if is_covered(one.episode, carried.rejected, observed.duration_s, limits)]
    shares = (Event("", "", e.kind, e.start_s, e.end_s, e.duration_s) for e in (one.episode for one in gone))
    observed = _reject(Correction("reject_episodes", seen=Seen((), tuple(shares))), observed)
    beats = statements.relabelled(observed.beats, (), [one.episode for one in gone], carried.stated, np.empty(0))
    beats = beats.select(~spans.contain(statements.without_beats(carried.stated), beats.time_s))
    evidence = observed.evidence
    for kind in _SEEN_IN_SIGNAL:
        if len(taken := statements.rivals(kind, carried.stated)):
            evidence = _without_seconds(evidence, kind, taken)
    stated_s = beats.time_s[spans.contain(spans.of_episodes(carried.stated, *statements.RUNS), beats.time_s)]
    crossings = (
        *(one for one in observed.crossings if one not in gone),
        *(Crossing(episode, starts_here=False, enters_s=0.0) for episode in carried.stated),
    )
    return replace(observed, beats=beats, evidence=evidence, crossings=crossings, confirmed_s=stated_s, held_s=stated_s)


def _without_false_p_wave(revised: Analysis, observed: Observed, limits: Limits, history: History) -> Analysis:
    """Where a reviewer makes AF the main rhythm, what the machine measured before the QRS was no P wave."""
    measured = observed.measurements
    has_own_p = measured.pr_ms is not None and not measured.overruled.keys() & {"p_ms", "pr_ms", "p_axis_deg"}
    if not has_own_p or revised.summary.rhythm not in (EpisodeKind.AF, EpisodeKind.FLUTTER):
        return revised
    from classifier.twelve_lead import without_p_wave

    measured, findings = without_p_wave(measured, observed.shape_findings)
    return summarize(replace(observed, measurements=measured, shape_findings=findings), limits, history)


def _apply(correction: Correction, observed: Observed, limits: Limits) -> Observed:
    match correction.action:
        case "reject_episode" | "reject_episodes" | "reject_finding":
            return _reject(correction, observed)
        case "add_episode" | "move_episode" | "retype_episodes":
            return _state(correction, observed)
        case "set_rhythm":
            return _set_rhythm(correction, observed)
        case "set_measurement":
            return _set_measurement(correction, observed)
        case "noise":
            span = np.array([[max(correction.start_s, 0.0), min(correction.end_s, observed.duration_s)]])
            return _mark_noise(observed, spans.subtract(span, _unseen(correction, observed)))
        case "relabel_beats":
            return _relabel(observed, _named_beats(correction, observed.beats), correction.value)
        case "artefact_beats":
            return _mark_artefacts(observed, _named_beats(correction, observed.beats), limits)
    return _change_one_beat(correction, observed)


def _unseen(correction: Correction, observed: Observed) -> Spans:
    return spans.subtract(np.array([[0.0, observed.duration_s]]), seen_ecg(correction, observed.duration_s))


def _change_one_beat(correction: Correction, observed: Observed) -> Observed:
    """Or, with it, the beats of its family."""
    beats = observed.beats
    if correction.action == "add" and nearest(beats, correction.start_s, SAME_BEAT_S) is None:
        beats = beats.merged(Beats.at(correction.start_s, N))
    index = nearest(beats, correction.start_s, BEAT_REACH_S)
    assert index is not None
    chosen = np.zeros(len(beats), np.bool_)
    chosen[index] = True
    if correction.action == "delete":
        return replace(observed, beats=beats.select(~chosen))
    if correction.action == "relabel_family" and beats.family[index] >= 0:
        chosen |= (beats.family == beats.family[index]) & ~spans.contain(_unseen(correction, observed), beats.time_s)
    return _relabel(replace(observed, beats=beats), chosen, correction.value)


def _named_beats(correction: Correction, beats: Beats) -> Mask:
    return beats.nearest_to(correction.seen.beats_s if correction.seen else (), BEAT_REACH_S)


def _relabel(observed: Observed, chosen: Mask, label: str) -> Observed:
    beats, places = observed.beats, np.flatnonzero(chosen)
    labels, confidence = beats.label.copy(), beats.confidence.copy()
    labels[places], confidence[places] = BEAT_CLASSES.index(label), 1.0
    return replace(
        observed,
        beats=replace(beats, label=labels, confidence=confidence),
        confirmed_s=np.concatenate([observed.confirmed_s, beats.time_s[places]]),
        held_s=np.concatenate([observed.held_s, beats.time_s[places]]),
    )


def _mark_noise(observed: Observed, noise: Spans) -> Observed:
    fresh = spans.subtract(noise, spans.of_episodes(observed.unreadable))
    marked = (Episode(EpisodeKind.UNREADABLE, first_s, last_s, detail=MARKED) for first_s, last_s in fresh.tolist())
    evidence = replace(
        observed.evidence,
        suspect_asystole=spans.subtract(observed.evidence.suspect_asystole, noise),
        suspect_ventricular=spans.subtract(observed.evidence.suspect_ventricular, noise),
    )
    stated = statements.without_noise(observed.stated, noise)
    return replace(observed, unreadable=(*observed.unreadable, *marked), evidence=evidence, stated=stated)


def _mark_artefacts(observed: Observed, chosen: Mask, limits: Limits) -> Observed:
    """Each takes half the way to its neighbours with it. That makes no pause, and one that was beside it stays."""
    time_s, places = observed.beats.time_s, np.flatnonzero(chosen)
    at_s = time_s[places]
    before = np.column_stack([np.where(places > 0, time_s[places - 1], -np.inf), at_s])
    after = np.column_stack([at_s, np.where(places + 1 < len(time_s), time_s.take(places + 1, mode="clip"), np.inf)])
    reach_s = [np.where(rr_s < limits.pause_s, rr_s / 2, ARTEFACT_S) for rr_s in map(spans.lengths, (before, after))]
    noise, beside = np.column_stack([at_s - reach_s[0], at_s + reach_s[1]]), np.concatenate([before, after])
    pauses = beside[np.isfinite(spans.lengths(beside)) & (spans.lengths(beside) >= limits.pause_s)]
    if len(pauses):
        pauses = pauses[spans.covered_s(spans.of_episodes(observed.unreadable), *pauses.T) == 0]
    evidence = replace(observed.evidence, asystole=spans.merge(observed.evidence.asystole, pauses))
    joined = spans.merge(noise.clip(0, observed.duration_s), bridge_s=1e-6)
    return _mark_noise(replace(observed, evidence=evidence), joined)


def _reject(correction: Correction, observed: Observed) -> Observed:
    """The episodes that it names go, whoever listed them."""
    named = [event for event in correction.seen.events if event.kind] if correction.seen else []
    kept = statements.without_named(observed.stated, named)
    held_s = _released(observed, spans.merge([(event.start_s, event.end_s) for event in named]))
    return replace(observed, rejections=(*observed.rejections, correction), stated=kept, held_s=held_s)


def _released(observed: Observed, changed: Spans) -> spans.Floats:
    """A word on an episode outranks what was said of its beats before."""
    return observed.held_s[~spans.contain(spans.merge(changed + statements.AROUND_S), observed.held_s)]


def _state(correction: Correction, observed: Observed) -> Observed:
    """What it names is rejected, and what it says is listed in its place."""
    named = correction.seen.events if correction.seen else ()
    given = [(correction.start_s, correction.end_s)]
    where = [(event.start_s, event.end_s) for event in named] if correction.action == "retype_episodes" else given
    stated_as = EPISODE_TYPES[correction.value]
    gaps = _gaps(correction, observed, UNSEEN_S if stated_as.kind in LASTING else 0)
    parts = [part for span in where for part in statements.cut_out(span, gaps)]
    rate_bpm = correction.number
    if rate_bpm is None and correction.action == "move_episode":
        moved = (one for one in observed.stated if one.kind == stated_as.kind and overlaps(one, correction))
        rate_bpm = next((one.rate_bpm for one in moved), None)
    new = [Episode(stated_as.kind, *part, rate_bpm, detail=stated_as.detail, stated=True) for part in parts]
    if named:
        observed = _without_evidence(_reject(correction, observed), correction)
    return replace(
        observed,
        stated=statements.with_another(observed.stated, new),
        held_s=_released(observed, spans.merge(parts)),
        rhythm=None if _is_strip(correction, observed) else observed.rhythm,
    )


def _gaps(correction: Correction, observed: Observed, bridge_s: float) -> Spans:
    """Within the recording as it was. Beyond its ends, an episode goes on in another."""
    ecg = spans.merge(seen_ecg(correction, observed.duration_s), bridge_s=bridge_s)
    return np.column_stack([ecg[:-1, 1], ecg[1:, 0]])


def _without_evidence(observed: Observed, correction: Correction) -> Observed:
    """AF that goes on in later ECG is listed from there, and not once more for the seconds that were restated."""
    evidence = observed.evidence
    for kind in _SEEN_IN_SIGNAL:
        events = correction.seen.events if correction.seen else ()
        if named := [(event.start_s, event.end_s) for event in events if event.kind == kind]:
            evidence = _without_seconds(evidence, kind, spans.merge(named))
    return replace(observed, evidence=evidence)


def _without_seconds(evidence: Evidence, kind: str, taken: Spans) -> Evidence:
    return replace(evidence, **{kind: spans.subtract_rated(getattr(evidence, kind), taken)})


def _is_strip(correction: Correction, observed: Observed) -> bool:
    ecg = seen_ecg(correction, observed.duration_s)
    return bool(len(ecg) and ecg[-1, 1] - ecg[0, 0] <= STRIP_S)


def _set_rhythm(correction: Correction, observed: Observed) -> Observed:
    """A strip has one rhythm, so its episode follows. So do those that the correction names."""
    ecg, seen = seen_ecg(correction, observed.duration_s), correction.seen or Seen(())
    if correction.value not in overrides.RHYTHMS_OF_EPISODES:
        observed = _reject(correction, observed) if seen.events else observed
    elif _is_strip(correction, observed):
        observed = _state(replace(correction, start_s=float(ecg[0, 0]), end_s=float(ecg[-1, 1])), observed)
    elif seen.events:
        observed = _state(replace(correction, action="retype_episodes"), observed)
    overruled = None if _seen_share(correction, observed) >= 0.5 else str(seen.overruled)
    return replace(observed, rhythm=overrides.StatedRhythm(correction.value, overruled))


def _seen_share(correction: Correction, observed: Observed) -> float:
    gaps = spans.of_episodes(episode for episode in observed.unreadable if episode.detail == "gap")
    recorded_s = observed.duration_s - spans.lengths(gaps).sum()
    return float(spans.lengths(seen_ecg(correction, observed.duration_s)).sum() / max(recorded_s, 1e-9))


def _usual_rr_s(observed: Observed) -> float | None:
    """Where the machine measured, or else through the recording."""
    if observed.measurements.rr_ms:
        return observed.measurements.rr_ms / 1000
    return float(np.median(np.diff(observed.beats.time_s))) if len(observed.beats) > 1 else None


def _set_measurement(correction: Correction, observed: Observed) -> Observed:
    name, then = correction.value, correction.seen.overruled if correction.seen else None
    now = overrides.machine_value(observed.measurements, name)
    has_grown = _seen_share(correction, observed) < 0.99
    if correction.number is None or isinstance(then, str) or (has_grown and overrides.has_drifted(name, then, now)):
        return observed
    if name not in overrides.settable(observed.measurements):
        return observed
    measured = overrides.with_measurement(observed.measurements, name, correction.number, _usual_rr_s(observed))
    return replace(
        observed,
        measurements=measured,
        shape_findings=overrides.findings_with(measured, observed.shape_findings),
        rejections=tuple(one for one in observed.rejections if one.value not in codes_resting_on(name)),
    )
