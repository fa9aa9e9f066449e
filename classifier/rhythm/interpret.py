"""From a recording and its labelled beats to the whole analysis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from classifier.beats.arrays import norm
from classifier.bridging import bridge_short_gaps
from classifier.danger.network import Weights, shipped_weights
from classifier.danger.verdict import Verdict, judge_danger
from classifier.limits import History, Limits
from classifier.measurements import LeadMeasurements, Measurements
from classifier.result import Analysis, Episode, Labelled, N, S
from classifier.rhythm import spans
from classifier.rhythm.atrial import look_at_atria
from classifier.rhythm.atrial_network import Parameters, choose_parameters
from classifier.rhythm.atrial_rhythm import AtrialRhythm, find_af_and_flutter, judge_intervals
from classifier.rhythm.beatless import NO_BEATS
from classifier.rhythm.blocks import Block, atrial_views, read_blocks
from classifier.rhythm.dropped_beats import blocked_p_waves
from classifier.rhythm.episodes import UNSEEN_S
from classifier.rhythm.escape import escape_rhythms
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.intervals import measure_intervals, sample_beats
from classifier.rhythm.noise_checks import noisy_spans, overloads
from classifier.rhythm.spans import Floats, Spans
from classifier.rhythm.summary import Observed, summarize
from classifier.rhythm.svt import find_svt
from classifier.rhythm.timeline import STRIP_S, Timeline
from classifier.rhythm.without_p import beats_without_p, p_wave_likeness
from classifier.twelve_lead import without_p_wave
from classifier.twelve_lead.reading import Reading, read_leads
from classifier.twelve_lead.statement_model import StatementModel
from classifier.vocabulary import EpisodeKind
from recording.model import Recording

NO_P_WAVE = ("af", "flutter", "svt", "vt", "vf", "paced")
SHORT_RUN_S = 8.0  # the atria fibrillate on through a shorter ventricular run, so it splits no AF
BEATLESS_S = 3.0  # beside an unreadable span or an end, longer than this with no beat is not known to be ECG


@dataclass(frozen=True)
class Survey:
    """What was seen around the beats, in the recording's time. The blocks' surveys join end to end."""

    atrial_rhythm: Floats
    noisy: Spans
    overloads: Spans
    blocked_p_s: Floats
    sampled_beats: Floats
    p_wave_likeness: Floats
    junctional: Floats
    dissociated: Spans


def interpret(
    recording: Recording,
    labelled: Labelled,
    limits: Limits,
    history: History,
    model_version: str,
    parameters: Parameters | None = None,
    looks: Sequence[Survey] | None = None,
    danger: Weights | None = None,
    *,
    measured: bool = True,
    statements: StatementModel | None = None,
) -> Analysis:
    """Without `looks`, one for each block in order, the signal is read again to make them."""
    recording = bridge_short_gaps(recording)
    labelled, evidence = gather_evidence(recording, labelled, choose_parameters(parameters), looks, danger)
    beatless = spans.merge(spans.of_episodes(labelled.unreadable), evidence.vf[:, :2])
    readable = labelled.beats.select(~spans.contain(beatless, labelled.beats.time_s))
    reading = Reading(Measurements(), (), evidence)
    if measured:
        reading = read_leads(recording, readable, beatless, evidence, history, statements)
    measurements, shape_findings = reading.measurements, reading.findings
    observed = Observed(
        model_version,
        recording.duration_s,
        labelled.beats,
        labelled.unreadable,
        reading.evidence,
        measurements,
        shape_findings,
        recording.marks,
        (*recording.warnings, *measurements.warnings),
    )
    analysis = summarize(observed, limits, history)
    if not measured:
        return analysis
    if analysis.summary.rhythm == "unreadable":
        measurements, shape_findings = Measurements(leads=dict.fromkeys(measurements.leads, LeadMeasurements())), ()
    elif analysis.summary.rhythm in NO_P_WAVE:
        measurements, shape_findings = without_p_wave(measurements, shape_findings)
    else:
        return analysis
    return summarize(replace(observed, measurements=measurements, shape_findings=shape_findings), limits, history)


def look_at_block(block: Block, recording: Recording, parameters: Parameters) -> Survey:
    """All that needs the block's signal, which can then be let go."""
    return _survey(
        block, atrial_views(block, recording.lead_names) if recording.duration_s <= STRIP_S else [], parameters
    )


def gather_evidence(
    recording: Recording,
    labelled: Labelled,
    parameters: Parameters,
    looks: Sequence[Survey] | None = None,
    danger: Weights | None = None,
) -> tuple[Labelled, Evidence]:
    """The beats come back as the danger network and the rhythm correct them."""
    if not (duration_s := recording.duration_s):
        return labelled, Evidence()
    survey = _whole_survey(recording, labelled, parameters, looks)
    verdict = judge_danger(recording, labelled, survey.overloads, survey.noisy, danger or shipped_weights())
    if duration_s <= STRIP_S and not np.array_equal(verdict.labelled.beats.label, labelled.beats.label):
        survey = _whole_survey(recording, verdict.labelled, parameters, None)
    labelled = _with_beatless_edges(verdict.labelled, spans.merge(verdict.vf[:, :2], verdict.asystole), duration_s)
    return _with_svt(labelled, survey, _weigh(survey, verdict, recording), duration_s)


def _whole_survey(
    recording: Recording, labelled: Labelled, parameters: Parameters, looks: Sequence[Survey] | None
) -> Survey:
    return join_surveys(
        looks or [look_at_block(one, recording, parameters) for one in read_blocks(recording, labelled)]
    )


def join_surveys(looks: Sequence[Survey]) -> Survey:
    if len(looks) == 1:
        return looks[0]
    return Survey(*map(np.concatenate, zip(*(vars(one).values() for one in looks), strict=True)))


def _survey(block: Block, views: list[Block], parameters: Parameters) -> Survey:
    """Other leads have a vote on the atrial rhythm if their beats are clean."""
    atria = look_at_atria(block)
    others = [(view, look_at_atria(view)) for view in views]
    looks = [(block, atria), *(look for look in others if not len(noisy_spans(*look)))]
    blocked_p_s, samples = blocked_p_waves(block, atria), sample_beats(block, atria)
    return Survey(
        judge_intervals(looks, parameters),
        noisy_spans(block, atria),
        overloads(block, atria),
        blocked_p_s,
        samples,
        p_wave_likeness(block, atria, samples),
        *escape_rhythms(*max(looks, key=lambda look: norm(look[1].p_wave).sum()), blocked_p_s),
    )


def _weigh(survey: Survey, verdict: Verdict, recording: Recording) -> Evidence:
    """Where two readings of one stretch conflict, the ventricular one holds, and then AF or flutter."""
    af, flutter = find_af_and_flutter(AtrialRhythm.from_rows(survey.atrial_rhythm), recording.duration_s)
    ventricular = spans.merge(verdict.vf[:, :2], verdict.vt + np.array([-0.15, 0.15]))
    noisy = spans.merge(survey.noisy, verdict.disturbed)
    taken = spans.merge(ventricular, af[:, :2], flutter[:, :2], noisy)
    sustained = ventricular[spans.lengths(ventricular) > SHORT_RUN_S]
    no_atrial_rhythm = spans.merge(sustained, verdict.asystole[spans.lengths(verdict.asystole) > UNSEEN_S])
    start, intervals = recording.start, measure_intervals(survey.sampled_beats, recording.fs_hz)
    return Evidence(
        af=spans.subtract_rated(af, no_atrial_rhythm),
        flutter=spans.subtract_rated(flutter, no_atrial_rhythm),
        junctional=spans.subtract_rated(survey.junctional, taken),
        vf=verdict.vf,
        dissociated=spans.subtract(spans.merge(survey.dissociated), taken),
        blocked_p_s=survey.blocked_p_s[~spans.contain(taken, survey.blocked_p_s)],
        noisy=spans.subtract(noisy, ventricular),
        intervals=intervals,
        past_hour_s=np.array([start.minute * 60.0 + start.second if start else 0.0]),
        asystole=verdict.asystole,
        polymorphic=verdict.polymorphic,
        suspect_asystole=verdict.suspect_asystole,
        suspect_ventricular=verdict.suspect_ventricular,
        uncaptured_s=verdict.uncaptured_s,
        without_p_s=beats_without_p(survey.sampled_beats, survey.p_wave_likeness, intervals, recording.fs_hz),
    )


def _with_beatless_edges(labelled: Labelled, named: Spans, duration_s: float) -> Labelled:
    """A stretch with no beat that is neither `named` nor between two beats must not pass for normal rhythm."""
    time_s, beatless = labelled.beats.time_s, spans.merge(spans.of_episodes(labelled.unreadable), named)
    readable = spans.subtract(np.array([[0.0, duration_s]]), beatless)
    first, stop = np.searchsorted(time_s, readable.T)
    padded_s, has_beats = np.r_[time_s, np.inf], stop > first
    edges = np.concatenate(
        [
            np.column_stack([readable[:, 0], padded_s[first] - 0.5])[has_beats],
            np.column_stack([padded_s[stop - 1] + 0.5, readable[:, 1]])[has_beats],
        ]
    )
    found = spans.merge(edges[spans.lengths(edges) > BEATLESS_S], readable[~has_beats])
    added = (Episode(EpisodeKind.UNREADABLE, start_s, end_s, detail=NO_BEATS) for start_s, end_s in found.tolist())
    return replace(labelled, unreadable=(*labelled.unreadable, *added))


def _with_svt(labelled: Labelled, survey: Survey, evidence: Evidence, duration_s: float) -> tuple[Labelled, Evidence]:
    """Within a run no beat is early against its neighbours, so its beats are labelled from the run."""
    beats = labelled.beats
    timeline = Timeline(beats, spans.merge(spans.of_episodes(labelled.unreadable), evidence.vf[:, :2]), duration_s)
    svt = find_svt(timeline, AtrialRhythm.from_rows(survey.atrial_rhythm), evidence.noisy) + np.array([0, 1e-6])
    label = np.where(spans.contain(svt, beats.time_s) & (beats.label == N), S, beats.label).astype(np.uint8)
    noisy = spans.subtract(evidence.noisy, svt)
    return replace(labelled, beats=replace(beats, label=label)), replace(evidence, noisy=noisy)
