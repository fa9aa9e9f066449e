"""A first look at a few minutes of ECG, at a tenth of the cost of analysing them.

It finds nothing. It only says whether ordinary beats go on throughout, at a pace that is neither too slow nor too
fast. Whatever else there is, noise included, is a doubt, and the analysis has to decide.
"""

from dataclasses import dataclass

import numpy as np

from classifier.beats.arrays import (
    Flags,
    Floats,
    Indices,
    centred,
    convolve,
    crests,
    dot,
    running_quantiles,
    running_sum,
    snippets,
    unit,
)
from classifier.beats.trace import FS_HZ, clean_trace
from classifier.limits import Limits
from recording.model import Recording

HZ = FS_HZ / 2
# In samples on each side of a complex: its core, all of it, and its surroundings with the T wave.
CORE, QRS, REFRACTORY, AROUND = 6, 12, 25, 37
P_FROM, P_TO = 34, 9  # samples before the complex
LEAST_BEATS, MOST_MODELS = 20, 40  # to choose the usual beat from
COMPLEX = 0.3  # of the usual steepness; lower takes P and T waves for beats, and higher takes small beats for pauses
MISFIT = 0.35  # of the usual beat's energy; more passes more noise, and then beats of another shape
DISTINCT, NARROW = 0.75, 0.7  # shares of the energy around a complex that lie in all of it, and in its core
LONGEST_DOUBT_S = 4.0  # without an ordinary beat: under the shortest urgent pause, VT or VF
BLOCK_RR_S, BLOCK_BEATS = (1.5, 1.75), 2.4  # a wait of so many usual ones, within these, may hide two P waves
FAST_BLOCK_RR_S, STANDS_OUT = 1.15, 1.3  # a shorter one is searched for them; alone, if so much longer than the usual
SECOND_P_WAVE = 0.6  # misfit of a blocked one, as a share of the conducted one's energy; more doubts more U waves
RESTING_RR_S, FAST_RR_S = 0.62, 0.4  # faster than the first, only the usual beat passes; than the second, none
ESCAPE_RR_S, SLOW_RR_S = 0.92, 1.45  # slower than the first, beats need their P waves; than the second, none passes
OWN_P_WAVE, SURE_P_WAVE = 0.4, 0.75  # correlation with the usual one, for a slow and for an irregular rhythm
IRREGULAR = 0.06  # the typical change from one interval to the next; lower doubts more sinus arrhythmia
LOST_S = 0.1  # an interval with more missing may have held a beat


@dataclass(frozen=True)
class Glance:
    may_be_urgent: bool = True
    """Leaving AF aside."""
    may_be_af: bool = True
    may_hold_a_run: bool = True
    """Of three beats, which is all that a study's limit may ask for."""


@dataclass(frozen=True)
class _Complexes:
    at: Indices
    is_usual: Flags
    is_calm: Flags
    """Of whatever shape, it stands out from a quiet trace, at a resting distance from both neighbours."""
    usual_is_narrow: bool


def glance_at(recording: Recording, limits: Limits) -> Glance:
    if len(recording.leads) != 1:
        return Glance()
    mv = recording.millivolts()[0]
    clean = clean_trace(mv, recording.fs_hz).clean[::2]
    if (found := _find_complexes(clean)) is None:
        return Glance()
    recorded_s = np.r_[0, np.cumsum(np.isfinite(mv))] / recording.fs_hz
    seen_s = recorded_s[np.minimum(found.at * recording.fs_hz / HZ, len(mv)).astype(np.intp)]
    rr_s, is_ordinary = np.diff(found.at) / HZ, found.is_usual | found.is_calm
    is_plain = is_ordinary[:-1] & is_ordinary[1:] & (np.diff(seen_s) > rr_s - LOST_S)
    if is_plain.sum() < LEAST_BEATS:
        return Glance()
    plain_s, likeness = rr_s[is_plain], _p_wave_likeness(clean, found.at[1:][is_plain])
    # Where the usual beat is fast it may be a VT's own, and the calm ones those from before it.
    trusted = found.is_usual if _median(plain_s, 8).min() < RESTING_RR_S else is_ordinary
    longest_s = np.diff(seen_s[trusted], prepend=0, append=recorded_s[-1]).max()
    return Glance(
        bool(longest_s > _longest_doubt_s(limits))
        or _is_too_fast(found, rr_s, plain_s, limits)
        or _is_too_slow(np.diff(seen_s), plain_s, likeness, limits)
        or _may_be_3_to_1_block(clean, found.at[1:][is_plain], plain_s),
        _is_irregular(plain_s, likeness),
        bool((~is_ordinary[:-1] & ~is_ordinary[1:]).any() or np.diff(seen_s[is_ordinary]).max() > BLOCK_RR_S[0]),
    )


def _longest_doubt_s(limits: Limits) -> float:
    urgent_s = (limits.urgent_pause_s, limits.urgent_polymorphic_vt_s, limits.urgent_vt_s, limits.urgent_fast_vt_s / 2)
    return min(LONGEST_DOUBT_S, 0.8 * min(urgent_s))


def _median(values: Floats, half: int) -> Floats:
    return running_quantiles(values, half, 0.5)[0]


def _find_complexes(clean: Floats) -> _Complexes | None:
    slope = np.diff(clean, append=clean[-1])
    power = slope * slope
    steepness = np.sqrt(np.maximum(convolve(power, np.hanning(2 * CORE + 3)), 0))
    at = crests(steepness, REFRACTORY)
    if (model := _choose_usual(slope, steepness, at)) is None:
        return None
    at = at[steepness[at] > COMPLEX * steepness[model]]
    (usual,), shifts = snippets(slope, np.array([model]), QRS, QRS + 1), np.arange(-CORE, CORE + 1)
    tried = snippets(slope, (at[:, None] + shifts).ravel(), QRS, QRS + 1)
    misfit = np.square(tried - usual).sum(axis=1).reshape(len(at), -1) / np.square(usual).sum()
    at = (at + shifts[misfit.argmin(axis=1)]).clip(0, len(clean) - 1)
    core, whole, around = (snippets(power, at, half, half + 1).sum(axis=1) for half in (CORE, QRS, AROUND))
    is_usual, is_resting = misfit.min(axis=1) < MISFIT, np.r_[True, np.diff(at) > RESTING_RR_S * HZ, True]
    is_calm = is_resting[:-1] & is_resting[1:] & (whole > DISTINCT * around)
    return _Complexes(at, is_usual, is_calm, bool(core[is_usual].sum() > NARROW * around[is_usual].sum()))


def _choose_usual(slope: Floats, steepness: Floats, at: Indices) -> int | None:
    """The complex that is most like the others: of those that come at a resting rate, if there are enough."""
    if len(at) < LEAST_BEATS:
        return None
    steep = at[steepness[at] > COMPLEX * np.quantile(steepness[at], 0.85)]
    resting = steep[1:][np.diff(steep) > RESTING_RR_S * HZ]
    if len(models := resting if len(resting) >= LEAST_BEATS else steep) < LEAST_BEATS:
        return None
    models = models[:: -(-len(models) // MOST_MODELS)]
    shapes = snippets(slope, models, QRS, QRS + 1)
    return int(models[np.median(np.square(shapes[:, None] - shapes).sum(axis=2), axis=1).argmin()])


def _p_waves(clean: Floats, at: Indices) -> Floats:
    """The trace before each of those complexes, without its level and slope."""
    before = snippets(clean, at, P_FROM, -P_TO)
    ramp = unit(centred(np.arange(before.shape[1], dtype=np.float32)[None]))
    return centred(before) - before @ ramp.T @ ramp


def _p_wave_likeness(clean: Floats, at: Indices) -> Floats:
    waves = unit(_p_waves(clean, at))
    return waves @ unit(waves.mean(axis=0)[None])[0]


def _is_too_fast(found: _Complexes, rr_s: Floats, plain_s: Floats, limits: Limits) -> bool:
    """A fast spell passes only if it is made of the usual beat, and that is narrow. A few of them may be captures."""
    mostly_unusual = running_quantiles(found.is_usual[1:].astype(np.float32), 8, 0.7)[0] == 0
    fastest_s = max(FAST_RR_S if found.usual_is_narrow else RESTING_RR_S, 1.1 * 60 / limits.urgent_fast_bpm)
    return bool((mostly_unusual & (_median(rr_s, 8) < RESTING_RR_S)).any() or _median(plain_s, 8).min() < fastest_s)


def _is_too_slow(waits_s: Floats, plain_s: Floats, likeness: Floats, limits: Limits) -> bool:
    pace_s = _median(plain_s, 3)
    is_blocked = waits_s > (BLOCK_BEATS * running_quantiles(waits_s, 5, 0.3)[0]).clip(*BLOCK_RR_S)
    is_escape = (pace_s > ESCAPE_RR_S) & (_median(likeness, 5) < OWN_P_WAVE)
    return bool(is_blocked.any() or is_escape.any() or pace_s.max() > min(SLOW_RR_S, 0.9 * 60 / limits.urgent_slow_bpm))


def _may_be_3_to_1_block(clean: Floats, at: Indices, rr_s: Floats) -> bool:
    """At a fast sinus rate it looks like sinus bradycardia, but for a second P wave a third of an interval earlier.

    Where it lasts, the P waves of several beats are averaged.
    """
    if not (is_slow := rr_s > FAST_BLOCK_RR_S).any():
        return False
    stands_out = (rr_s > STANDS_OUT * running_quantiles(rr_s, 5, 0.3)[0])[is_slow]
    at, third = at[is_slow], np.rint(rr_s[is_slow] * HZ / 3).astype(np.intp)
    conducted = _p_waves(clean, at)
    misfits = [_p_waves(clean, at - third - early) - conducted for early in (0, 2)]
    own, *apart = (np.r_[waves[stands_out], running_sum(waves, 4)] for waves in (conducted, *misfits))
    return any((dot(misfit, misfit) < SECOND_P_WAVE * dot(own, own)).any() for misfit in apart)


def _is_irregular(plain_s: Floats, likeness: Floats) -> bool:
    change = np.abs(np.diff(plain_s, prepend=plain_s[1])) / plain_s
    return bool(((_median(change, 12) > IRREGULAR) & (_median(likeness, 12) < SURE_P_WAVE)).any())
