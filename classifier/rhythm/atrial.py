"""Atrial activity: whether one P wave repeats before each QRS, and whether flutter waves run between the beats."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from classifier.beats.arrays import centred, dot, norm, table, unit
from classifier.result import S
from classifier.rhythm.blocks import FS_HZ, Block
from classifier.rhythm.cells import CELL_S, FAR, NEAR
from classifier.rhythm.spans import Floats, Mask
from classifier.rhythm.timeline import running_median

QRS_HALF = 20  # samples on each side of a beat in which its QRS is looked for
QRS_SLOPE = 0.12  # of the steepest, under which the QRS has ended; lower runs on into P, higher cuts slurred onsets
P_SAMPLES, CLOSE_SAMPLES = 36, 22  # before the QRS: room for a long PR, and what stays clear of T at fast rates
TEMPLATE_REACH = 2  # cells on each side
AGREEMENT_COLUMNS, FLUTTER_COLUMNS = 27, 12  # the first features, with the noise beside them, and the last
FLUTTER_LAGS = slice(10, 20)  # at half of FS_HZ: 375 to 200 waves a minute


def smooth_basis(samples: int, size: int) -> Floats:
    """Orthonormal columns that span slow shapes, but neither a level nor a slope, which wander would give."""
    time = (np.arange(samples) + 0.5) / samples
    shapes = np.column_stack([np.ones(samples), time, *(np.cos(np.pi * k * time) for k in range(1, size + 1))])
    return np.linalg.qr(shapes)[0][:, 2:].astype(np.float32)


P_BASIS, _CLOSE_BASIS = smooth_basis(P_SAMPLES, 9), smooth_basis(CLOSE_SAMPLES, 6)
_ROUGH_BASIS = smooth_basis(P_SAMPLES, 18)[:, 10:]


@dataclass(frozen=True)
class Atria:
    """One value or row a beat."""

    conducted: Mask
    """Neither ventricular nor paced."""
    onset_s: Floats
    """Of the QRS, as the local average beat places it."""
    width_s: Floats
    height: Floats
    """Of the local average QRS, from peak to peak."""
    mismatch: Floats
    """How far the QRS and its surroundings lie from that average, against its size."""
    noise: Floats
    """The part of that which no change of level, gain or timing explains."""
    segment: Floats
    """The samples before the QRS."""
    p_wave: Floats
    """The segment in P_BASIS."""
    usual_p: Floats
    """The same, averaged over the other conducted beats nearby."""


def look_at_atria(block: Block) -> Atria:
    beats, cell = block.timeline.beats, block.cells.of_beat
    conducted = (beats.label <= S) & ~beats.paced
    shapes = block.around(beats.time_s, QRS_HALF, QRS_HALF + 1)
    nearby = conducted | (block.cells.counts(cell[conducted], TEMPLATE_REACH) < 2)[cell]
    average = block.cells.means(shapes[nearby], cell[nearby], TEMPLATE_REACH)[0]
    before, after = (running_median(edge, 5)[cell] / FS_HZ for edge in _qrs_edges(average))
    onset_s = beats.time_s - before
    segment = block.around(onset_s, P_SAMPLES, 0)
    p_wave = segment @ P_BASIS
    return Atria(
        conducted,
        onset_s,
        before + after,
        np.ptp(average, axis=1)[cell] + 1e-6,
        norm(shapes - average[cell]) / norm(average)[cell],
        _unexplained(centred(shapes), centred(average), cell),
        segment,
        p_wave,
        _mean_of_others(block, p_wave, conducted),
    )


def _unexplained(shapes: Floats, average: Floats, cell: NDArray[np.intp]) -> Floats:
    along = (dot(shapes, unit(one)[cell]) for one in (average, np.gradient(average, axis=1)))
    return np.sqrt(np.maximum(dot(shapes, shapes) - sum(part * part for part in along), 0)) / norm(average)[cell]


def _qrs_edges(average: Floats) -> tuple[Floats, Floats]:
    """Samples from the beat back to the first quiet stretch, and on to the next."""
    slope = np.abs(np.diff(average, axis=1))
    steep = slope > QRS_SLOPE * slope.max(axis=1, keepdims=True)
    edges = []
    for side in (steep[:, QRS_HALF - 1 :: -1], steep[:, QRS_HALF:]):
        quiet = ~(side[:, :-2] | side[:, 1:-1] | side[:, 2:])
        quiet[:, :2], quiet[:, 14] = False, True
        edges.append(quiet.argmax(axis=1) + 1.0)
    return edges[0], edges[1]


def _mean_of_others(block: Block, rows: Floats, chosen: Mask) -> Floats:
    """Each row's weight is capped, so that one artefact cannot outvote the beats around it."""
    size, cell = norm(rows), block.cells.of_beat
    weight = chosen * np.minimum(1, 1.5 * running_median(size, 9) / size)
    own = table(rows * weight[:, None], weight)
    others = block.cells.sums(own, cell, TEMPLATE_REACH)[0][cell] - own
    return others[:, :-1] / np.maximum(others[:, -1:], 0.5)


def atrial_features(block: Block, atria: Atria) -> Floats:
    """One row a cell. Nothing depends on the lead's gain or polarity."""
    cells, chosen = block.cells, atria.conducted
    close = atria.segment[:, -CLOSE_SAMPLES:] @ _CLOSE_BASIS
    usual_close = _mean_of_others(block, close, chosen)
    agreement = table(
        _agreement(atria.p_wave[chosen], atria.usual_p[chosen], atria.height[chosen]),
        _agreement(close[chosen], usual_close[chosen], atria.height[chosen]),
    )
    setting = table(
        _log_share(norm(atria.segment @ _ROUGH_BASIS), atria.height),
        _log_share(atria.mismatch, 1.0),
        atria.width_s,
        np.square(unit(atria.usual_p)[:, :4]),
        np.square(unit(usual_close)[:, :3]),
    )[chosen]
    rr_s = np.diff(block.timeline.beats.time_s, prepend=-1.0)
    late = (rr_s >= running_median(rr_s, 7))[chosen]
    cell, label = cells.of_beat[chosen], block.timeline.beats.label
    return table(
        *cells.means(agreement, cell, NEAR, FAR),
        *cells.means(setting, cell, TEMPLATE_REACH),
        *cells.means(agreement[late], cell[late], FAR),
        *cells.means(table(label > S), cells.of_beat, NEAR, FAR)[::2],
        _flutter_features(block, atria),
    )


def _agreement(wave: Floats, usual: Floats, height: Floats) -> Floats:
    shape = unit(wave)
    with_usual = dot(shape, unit(usual))
    back = np.stack([dot(shape, np.roll(shape, lag, axis=0)) for lag in (1, 2, 3)])
    return table(
        with_usual,
        _sharpened(with_usual),
        back[0],
        _sharpened(back.max(axis=0)),
        _log_share(norm(usual), height),
        _log_share(norm(wave - usual), height),
    )


def _sharpened(correlation: Floats) -> Floats:
    squared = np.square(np.maximum(correlation, 0))
    return squared * squared * squared


def _log_share(part: Floats, whole: Floats | float) -> Floats:
    return np.log(part / whole + 0.004)


def _flutter_features(block: Block, atria: Atria) -> Floats:
    """The autocorrelation of the slope outside the QRS, limited so that T waves do not drown the atrial waves."""
    count, size = len(block.cells), round(CELL_S * FS_HZ / 2)
    half = np.pad(block.trace[::2], (1, 1 + count * size - len(block.trace[::2])))
    slope = half[2:] - half[:-2]
    qrs_s = np.column_stack([atria.onset_s - 0.016, atria.onset_s + atria.width_s + 0.04])
    first, stop = np.rint(qrs_s * FS_HZ / 2).astype(np.intp).T
    slope[np.minimum(first[:, None] + np.arange(20), stop[:, None] - 1).clip(0, len(slope) - 1)] = 0
    rows = slope.reshape(count, size)
    rows = np.tanh(rows / (2 * np.abs(rows).mean(axis=1, keepdims=True) + 1e-6))
    parts = np.square(rows @ _FOURIER)
    own = np.pad(parts[:, :64] + parts[:, 64:], ((1, 1), (0, 0)))
    power = own[:-2] + own[1:-1] + own[2:] + 1e-6
    power /= power.sum(axis=1, keepdims=True)
    correlation = power @ _COSINES
    lag = correlation[:, FLUTTER_LAGS].argmax(axis=1) + FLUTTER_LAGS.start
    at_lags = np.take_along_axis(correlation, np.column_stack([lag // 2, lag, 3 * lag // 2, 2 * lag, 3 * lag]), axis=1)
    line = power[:, :-2] + power[:, 1:-1] + power[:, 2:]
    bands = np.add.reduceat(power, [0, 13, 24, 38], axis=1)
    return table(at_lags, lag, np.log(bands), np.log(line[:, 13:24].max(axis=1)), np.log(line[:, 24:38].max(axis=1)))


_PHASES = 2 * np.pi / 256 * np.outer(np.arange(round(CELL_S * FS_HZ / 2)), np.arange(64))
_FOURIER = np.hstack([np.cos(_PHASES), np.sin(_PHASES)]).astype(np.float32)  # up to 15 Hz; quicker than a whole FFT
_COSINES = np.cos(2 * np.pi / 256 * np.outer(np.arange(64), np.arange(3 * FLUTTER_LAGS.stop))).astype(np.float32)
