"""AF and flutter: their probability in each interval between two beats, and the spans that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from classifier.beats.arrays import Indices, table
from classifier.rhythm import spans
from classifier.rhythm.atrial import Atria
from classifier.rhythm.atrial_inputs import TIMING_COLUMNS, atrial_inputs, usable_intervals
from classifier.rhythm.atrial_network import (
    AF,
    ATRIAL_CLASSES,
    FLUTTER,
    Parameters,
    around_doubt,
    predict,
    predict_member,
)
from classifier.rhythm.blocks import Block
from classifier.rhythm.spans import Floats, Mask, Spans
from classifier.rhythm.timeline import STRIP_S

JUDGED_INTERVALS, JUDGED_REACH_S = 4, 6.0  # an interval is judged if so many lie this near it, itself included
LIKELY, UNLIKELY = 0.5, 0.2
AF_STRIP = 0.45  # the mean probability from which a whole strip is AF or flutter
EVIDENCE_S = 4.0  # neighbouring intervals are judged from much the same beats, so this long counts as one opinion
LONG_RECORDING_PENALTY = 1.0  # log odds taken from every opinion in a long recording, which has many chances to err
TIMING_LOG_ODDS = 1.5  # more keeps AF that is nearly regular, less keeps out ectopy with no P wave in sight
ODDS_RANGE = (-4.0, 4.0)  # no one opinion may count for more than this
SWITCH_PENALTY = 8.0  # the evidence that it takes to start or end an episode: more loses short AF, less invents it
LASTING_PENALTY, LASTING_SWITCH_PENALTY = 0.7, 10.0
"""The same two for flutter that is only likely, but stays so for minutes. For AF, that would admit lasting ectopy."""
EDGE, EDGE_INTERVALS = 0.3, 10  # an episode takes in up to so many intervals beside it that have this probability
UNJUDGED_LOG_ODDS = -0.3  # of time that cannot be judged; an episode survives nearly three minutes of it
FLUTTER_WEIGHT = 0.8  # flutter is far rarer in a clinic than among the strips that the network learned from
SHORTEST_PART_S = 60.0  # of AF or flutter within one span, so that neither is lost for being too short


@dataclass(frozen=True)
class AtrialRhythm:
    """The intervals that could be judged, in order."""

    intervals: Spans
    probability: Floats
    """Of each of ATRIAL_CLASSES."""

    @classmethod
    def from_rows(cls, rows: Floats) -> "AtrialRhythm":
        return cls(rows[:, :2], rows[:, 2:])

    def mean_probability(self, during: Spans) -> Floats:
        """A row for each span, over the intervals that end within it. All 0 where there is none."""
        first, stop = np.searchsorted(self.intervals[:, 1], during.T, side="right")
        totals = [self.probability[start:end].sum(axis=0) for start, end in zip(first, stop, strict=True)]
        return np.asarray(np.reshape(totals, (-1, len(ATRIAL_CLASSES))) / np.maximum(stop - first, 1)[:, None])


def judge_intervals(looks: Sequence[tuple[Block, Atria]], parameters: Parameters) -> Floats:
    """Rows of start, end and each probability, in the recording's time. `looks` are leads of one block; all vote."""
    block = looks[0][0]
    usable = usable_intervals(block.timeline)
    if usable.sum() < JUDGED_INTERVALS:
        return np.empty((0, 2 + len(ATRIAL_CLASSES)))
    inputs = [atrial_inputs(*look) for look in looks]
    probability = np.mean([predict(parameters, one) for one in inputs], axis=0)
    if block.timeline.duration_s > STRIP_S or block.start_s:
        probability = _confirmed_by_timing(probability, inputs[0][:, :TIMING_COLUMNS], parameters)
    time_s, middle_s = block.timeline.beats.time_s + block.start_s, block.timeline.middle_s[usable]
    near = np.searchsorted(middle_s, middle_s + JUDGED_REACH_S) - np.searchsorted(middle_s, middle_s - JUDGED_REACH_S)
    rows = np.column_stack([time_s[:-1][usable], time_s[1:][usable], probability])
    return rows[(near >= JUDGED_INTERVALS) & block.owns(middle_s)]


def _confirmed_by_timing(probability: Floats, timing: Floats, parameters: Parameters) -> Floats:
    """The odds of AF, lowered wherever the intervals alone speak against it.

    Hours of patterned beats in a lead that shows no P wave would otherwise add up to AF.
    """
    near, context = around_doubt(probability[:, AF] > UNLIKELY)
    if near.any():
        by_timing, lowered = probability_by_timing(parameters, timing[context])[near[context]], probability[near]
        lowered[:, AF] *= np.exp(np.minimum(_log_odds(by_timing[:, AF] + by_timing[:, FLUTTER]), 0))
        probability[near] = lowered / lowered.sum(axis=1, keepdims=True)
    return probability


def probability_by_timing(parameters: Parameters, timing: Floats) -> Floats:
    """From the intervals alone, with the odds of AF put right: training shows far more irregular ectopy than life."""
    odds = predict_member(parameters, timing, 0)
    odds[:, AF] *= np.exp(TIMING_LOG_ODDS)
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def _log_odds(probability: Floats) -> Floats:
    return np.log((probability + 1e-3) / (1 - probability + 1e-3))


def find_af_and_flutter(rhythm: AtrialRhythm, duration_s: float) -> tuple[Floats, Floats]:
    """Rows of start, end and confidence. The two are found together, since each often turns into the other."""
    either = rhythm.probability[:, AF] + FLUTTER_WEIGHT * rhythm.probability[:, FLUTTER]
    found: tuple[list[list[float]], list[list[float]]] = ([], [])
    for first, stop in _likely_runs(either, rhythm, duration_s):
        part = AtrialRhythm(rhythm.intervals[first:stop], rhythm.probability[first:stop])
        edges_s = _reaching_ends(part.intervals[0, 0], part.intervals[-1, 1], rhythm.intervals, duration_s)
        for start_s, end_s, is_flutter in _split_by_kind(part, *edges_s):
            found[is_flutter].append([start_s, end_s, float(either[first:stop].mean())])
    return np.reshape(found[0], (-1, 3)), np.reshape(found[1], (-1, 3))


def _likely_runs(either: Floats, rhythm: AtrialRhythm, duration_s: float) -> list[list[int]]:
    intervals = rhythm.intervals
    if not len(either):
        return []
    if duration_s <= STRIP_S and np.average(either, weights=spans.lengths(intervals)) > AF_STRIP:
        return [[0, len(either)]]
    unjudged_s = np.maximum(intervals[:, 0] - np.r_[intervals[0, 0], intervals[:-1, 1]], 0)
    happened = table(unjudged_s, np.ones(len(either))).ravel() > 0

    def path(probability: Floats, penalty: float, switch_penalty: float) -> Mask:
        odds = np.clip(_log_odds(probability) - penalty, *ODDS_RANGE)
        evidence = table(UNJUDGED_LOG_ODDS * unjudged_s, odds * spans.lengths(intervals)).ravel() / EVIDENCE_S
        return _likeliest_path(evidence[happened], switch_penalty)

    inside = np.ones(len(happened), bool)
    inside[happened] = path(either, LONG_RECORDING_PENALTY, SWITCH_PENALTY)
    inside[happened] |= path(rhythm.probability[:, FLUTTER], LASTING_PENALTY, LASTING_SWITCH_PENALTY)
    found = spans.runs(inside) // 2
    return list(_widened(found[found[:, 1] > found[:, 0]], (either > EDGE) & (unjudged_s == 0)).tolist())


def _widened(found: Indices, possible: Mask) -> Indices:
    """The doubt that keeps false episodes out would also cut a few beats off each end of a true one."""
    beside = np.pad(possible, 1)
    for _ in range(EDGE_INTERVALS):
        found = found + beside[found + np.array([0, 1])] * np.array([-1, 1])
    return spans.merge(found).astype(np.intp)


def _likeliest_path(evidence: Floats, switch_penalty: float) -> Mask:
    """The Viterbi path of two states. It can switch only where the evidence changes sign, so such runs are summed."""
    firsts = np.flatnonzero(np.diff(evidence > 0, prepend=evidence[0] <= 0))
    summed = np.add.reduceat(evidence, firsts, dtype=np.float64)
    inside = _carried(summed, switch_penalty) + _carried(summed[::-1], switch_penalty)[::-1] - summed > 0
    return np.repeat(inside, np.diff(firsts, append=len(evidence)))


def _carried(evidence: Floats, most: float) -> Floats:
    """Each piece of evidence plus what those before it pass on."""
    passed_on = accumulate(evidence.tolist(), lambda past, own: max(-most, min(most, past)) + own)
    return np.fromiter(passed_on, float)


def _reaching_ends(start_s: float, end_s: float, judged: Spans, duration_s: float) -> tuple[float, float]:
    """A rhythm that holds at the first or last judged beat holds to that end of the recording, if the end is near."""
    from_start = start_s == judged[0, 0] and start_s < JUDGED_REACH_S
    to_end = end_s == judged[-1, 1] and end_s > duration_s - JUDGED_REACH_S
    return 0.0 if from_start else start_s, duration_s if to_end else end_s


def _split_by_kind(part: AtrialRhythm, start_s: float, end_s: float) -> list[tuple[float, float, bool]]:
    edges_s = np.linspace(start_s, end_s, max(1, int((end_s - start_s) // SHORTEST_PART_S)) + 1)
    lead = np.r_[0, np.cumsum(part.probability[:, FLUTTER] - part.probability[:, AF])]
    is_flutter = np.diff(lead[np.searchsorted(part.intervals[:, 1], edges_s, side="right")]) > 0
    return [(a, b, kind) for kind in (False, True) for a, b in edges_s[spans.runs(is_flutter == kind)].tolist()]
