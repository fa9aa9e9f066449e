"""More examples of what the databases have few of: real ones altered, and drawn ones on real beats."""

from dataclasses import replace

import numpy as np

from classifier.beats.arrays import Floats
from classifier.result import Beats
from classifier.training.statements.augment import lead_mixes
from classifier.training.statements.examples import Example
from classifier.twelve_lead.atrial_trace import RestingEcg
from classifier.twelve_lead.beat_inputs import RR_MS, marks_of
from classifier.twelve_lead.leads import FROM_INDEPENDENT
from classifier.twelve_lead.median_beats import STRIP_S
from classifier.twelve_lead.one_beat import Bounds, find_bounds
from classifier.waves.windows import OFFSETS, RATE_HZ

FLUTTER_CYCLE_S = (0.18, 0.26)
_CONDUCTION = ((2,), (2,), (2,), (3,), (4,), (2, 2, 3, 4), (2, 4), (3, 4, 5))  # atrial cycles to a beat
_TYPICAL_FLUTTER = np.array([0.1, 1.0, -0.6, -0.3, 0.1, 0.3, 0.4, 0.4])  # its size in I, II and V1-V6
_FLUTTER_MV = (0.04, 0.14)
_PRE_EXCITED = {"pre_excitation": True, "abnormal": True}
_FAST_RR_S = (0.33, 0.6)
_TIME_S = np.arange(round(STRIP_S * RATE_HZ)) / RATE_HZ
_BEAT_S = OFFSETS / RATE_HZ


def retimed(ecg: RestingEcg, rng: np.random.Generator) -> RestingEcg:
    """A little faster or slower, and seen from other electrodes."""
    stretch = float(np.exp(rng.uniform(-0.12, 0.12)))
    beats = replace(ecg.beats, time_s=ecg.beats.time_s * stretch)
    bounds = replace(ecg.bounds, qrs=(ecg.bounds.qrs[0] * stretch, ecg.bounds.qrs[1] * stretch))
    mv = lead_mixes(1, len(ecg.mv), rng)[0] @ ecg.mv * np.float32(rng.uniform(0.7, 1.2))
    return RestingEcg(mv, ecg.fs_hz / stretch, beats, ecg.middle_s * stretch, bounds)


def drawn_flutter(beat: Floats, bounds: Bounds, rng: np.random.Generator) -> RestingEcg:
    """A sawtooth under a real beat's QRS and T wave."""
    cycle_s = rng.uniform(*FLUTTER_CYCLE_S)
    cycles = np.cumsum(rng.choice(_CONDUCTION[rng.integers(len(_CONDUCTION))], 40))
    turns = 2 * np.pi * (_TIME_S / cycle_s + rng.random())
    sizes = (_TYPICAL_FLUTTER + rng.normal(0, 0.2, len(beat))) * rng.uniform(*_FLUTTER_MV) * rng.choice((1, 1, 1, -1))
    lags = rng.normal(0, 0.5, (len(beat), 1))
    waves = sum(np.sin(n * (turns + lags) + rng.normal(0, 0.5)) / n ** rng.uniform(1.2, 2.2) for n in (1, 2, 3))
    return _drawn(beat, bounds, cycles * cycle_s, sizes[:, None] * waves, rng)


def drawn_tachycardia(beat: Floats, bounds: Bounds, rng: np.random.Generator) -> RestingEcg:
    """Sinus tachycardia or SVT, drawn in the same way so that being drawn is no sign of flutter."""
    time_s = np.arange(1, 40) * rng.uniform(*_FAST_RR_S)
    atria: Floats = np.zeros((len(beat), len(_TIME_S)))
    if bounds.p and rng.random() < 0.65:
        atria = _repeated(_wave(beat, *bounds.p), _BEAT_S, time_s) * rng.uniform(0.9, 1.5)
    return _drawn(beat, bounds, time_s, atria, rng)


def drawn_pre_excitation(normal: Example, rng: np.random.Generator) -> Example | None:
    """A delta wave that fills most of the PR segment and climbs into the QRS, with a T wave that turns away from it."""
    beat, bounds = normal.beat, normal.ecg.bounds
    onset_s, end_s = bounds.qrs[0] / 1000, bounds.qrs[1] / 1000
    qrs = _wave(beat, *bounds.qrs)
    tallest = qrs.max(axis=1)
    direction = np.abs(qrs).max() * rng.normal(0, 0.08, len(beat)) + tallest * rng.uniform(0.25, 0.7)
    direction[1:4] += np.abs(qrs).max() * rng.normal(0, 0.2) * np.array([rng.choice((1, -1)), 1, 1])  # II, V1 and V2
    delta_s = (onset_s - rng.uniform(0.025, 0.06), onset_s + 0.035, end_s - 0.01)
    t_s = (end_s - 0.01, end_s + 0.17, end_s + 0.28)
    added = np.interp(_BEAT_S, delta_s, (0, 1, 0)) - rng.uniform(0, 0.4) * np.interp(_BEAT_S, t_s, (0, 1, 0))
    nearer = np.roll(_wave(beat, -400, bounds.qrs[0] - 8), rng.integers(0, 5), axis=1) - _wave(
        beat, -400, bounds.qrs[0] - 8
    )
    beat = (beat + nearer + direction[:, None] * added).astype(np.float32)
    (found,) = find_bounds((FROM_INDEPENDENT @ beat)[None], RATE_HZ)
    if found is None:
        return None
    return replace(normal, labels=_PRE_EXCITED, beat=beat, marks=marks_of(found, normal.marks[RR_MS] / 1000))


def _drawn(beat: Floats, bounds: Bounds, time_s: Floats, atria: Floats, rng: np.random.Generator) -> RestingEcg:
    time_s = time_s + rng.normal(0, rng.uniform(0.001, 0.007), len(time_s))
    end_s, shortening = bounds.qrs[1] / 1000, min(np.median(np.diff(time_s)) / 0.85, 1) ** 0.6
    ventricles = _wave(beat, bounds.qrs[0] - 8, bounds.t[1] if bounds.t else 380)
    mv = atria + _repeated(
        ventricles, np.where(end_s < _BEAT_S, end_s + (_BEAT_S - end_s) * shortening, _BEAT_S), time_s
    )
    mv += rng.normal(0, rng.uniform(0.005, 0.03), mv.shape) + np.cumsum(rng.normal(0, 0.002, mv.shape), axis=1)
    time_s = time_s[time_s < STRIP_S - 0.1]
    doubted = replace(bounds, p_confidence=rng.random())  # the wave network takes a flutter wave for P at times
    doubted = doubted if doubted.p_confidence > 0.7 else replace(doubted, p=None)
    return RestingEcg(mv.astype(np.float32), RATE_HZ, Beats.at(time_s), time_s, doubted)


def _wave(beat: Floats, start_ms: float, end_ms: float) -> Floats:
    """That part of the beat alone, on a level baseline."""
    first, last = np.searchsorted(_BEAT_S, (start_ms / 1000, end_ms / 1000)).clip(max=len(_BEAT_S) - 1)
    wave = np.zeros_like(beat)
    wave[:, first:last] = beat[:, first:last] - np.linspace(beat[:, first], beat[:, last], last - first, axis=1)
    return wave


def _repeated(wave: Floats, wave_s: Floats, time_s: Floats) -> Floats:
    pulses = np.bincount(np.rint(time_s * RATE_HZ).astype(np.intp), minlength=len(_TIME_S))[: len(_TIME_S)]
    leads = (np.convolve(pulses, np.interp(_BEAT_S, wave_s, lead)) for lead in wave)
    return np.array([lead[-OFFSETS[0] :][: len(_TIME_S)] for lead in leads])
