"""Every peak of wavelet energy that could be a QRS complex, and how it looks among its surroundings."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pywt

from classifier.beats.arrays import (
    TINY,
    Floats,
    Indices,
    centred,
    convolve,
    log_ratio,
    norm,
    pool,
    running_quantiles,
    snippets,
    table,
)
from classifier.beats.trace import CELL, READABLE, Trace

SCALES = (2.2, 4.6)  # in samples at 125 Hz: centred near 15 Hz for narrow complexes and 7 Hz for wide ones
WIDE_WEIGHT = 0.4  # more finds smoother ventricular beats, and more T waves
LOWEST_SHARE = 0.09  # of the local QRS energy: lower finds smaller beats, and costs time
_FRAME = 8  # samples at 125 Hz in a frame of the energy's outline
FRAME_SAMPLES = 2 * _FRAME
_FRAMES_A_LEVEL = 32  # 2 s, which nearly always holds a beat


@dataclass(frozen=True)
class Candidates:
    at: Indices
    """Samples of the trace."""
    energy: Floats
    shape: Floats
    """The 256 ms around each, of unit length."""
    look: Floats
    """What the first network sees. It is the same for any gain and polarity."""
    outline: Floats
    """The highest energy in each 64 ms of the trace."""


@cache
def _wavelets() -> list[Floats]:
    """The first and second derivatives of a Gaussian: in quadrature, so their summed squares have a single hump."""
    kernels = []
    for scale, weight in zip(SCALES, (1.0, WIDE_WEIGHT), strict=True):
        for name, stretch in (("gaus1", 1.0), ("gaus2", 1.3)):
            psi, x = pywt.ContinuousWavelet(name).wavefun(8)
            half = round(2.6 * scale * stretch)
            kernel = np.interp(np.arange(-half, half + 1) / (scale * stretch), x, psi)
            kernel -= kernel.mean()
            kernels.append((kernel * weight / np.abs(kernel).sum()).astype(np.float32))
    return kernels


def wavelet_energy(half_rate: Floats) -> Floats:
    total = np.zeros_like(half_rate)
    for kernel in _wavelets():
        total += np.square(convolve(half_rate, kernel))
    return np.sqrt(total, out=total)


def find_candidates(trace: Trace) -> Candidates:
    half_rate = np.ascontiguousarray(trace.clean[::2])
    energy = wavelet_energy(half_rate)
    outline = pool(energy, _FRAME, np.maximum)
    levels = _levels(outline, trace)
    peak = _peaks(energy, outline, LOWEST_SHARE * np.maximum(levels[:, :2].min(axis=1), 0.1 * levels[:, 2]))
    peak = peak[trace.fault[2 * peak // CELL] == READABLE]
    height = energy[peak]
    at = 2 * peak + _half_step(snippets(energy, peak, 1, 2))
    near = centred(snippets(trace.clean, at, 32, 32, 2))
    size = norm(near)
    scale = (np.where(np.einsum("ij,ij,ij->i", *[near[:, 10:22]] * 3) < 0, -1, 1) / size).astype(np.float32)[:, None]
    far = centred(snippets(pool(half_rate, 4, np.add), peak // 4, 14, 16)) * (scale / 4)
    around = snippets(outline, peak // _FRAME, 22, 23) / height[:, None]
    look = table(
        near * scale,
        np.clip(far, -1.5, 1.5),
        np.sqrt(np.minimum(around, 6)),
        log_ratio(height[:, None], levels[peak // (_FRAME * _FRAMES_A_LEVEL)]),
        log_ratio(height, size),
    )
    return Candidates(at, height, near / size[:, None], look, outline)


def _levels(outline: Floats, trace: Trace) -> Floats:
    """For each 2 s, the energy of a typical beat within 5 s, 30 s and the whole window, and of the background."""
    tops = pool(outline, _FRAMES_A_LEVEL, np.maximum)
    middles = (np.arange(len(tops)) + 0.5) * (2 * _FRAME * _FRAMES_A_LEVEL / CELL)
    live = trace.fault[np.minimum(middles.astype(np.intp), len(trace.fault) - 1)] == READABLE
    live |= ~live.any()
    padded = np.pad(outline, (0, -len(outline) % _FRAMES_A_LEVEL), mode="edge").reshape(-1, _FRAMES_A_LEVEL)
    tops, floor = tops[live], np.sort(padded[live], axis=1)[:, _FRAMES_A_LEVEL // 3]
    (local,), (wider,) = running_quantiles(tops, 2, 0.5), running_quantiles(tops, 15, 0.5)
    levels = table(local, wider, np.full(len(tops), np.median(tops)), floor)
    return levels[np.maximum(np.cumsum(live) - 1, 0)]


def _peaks(energy: Floats, outline: Floats, lowest: Floats) -> Indices:
    """The summits of frames that top both their neighbours."""
    middle = outline[1:-1]
    high = middle > np.repeat(lowest, _FRAMES_A_LEVEL)[1 : len(outline) - 1]
    frames = 1 + np.flatnonzero((middle > outline[:-2]) & (middle >= outline[2:]) & high)
    return frames * _FRAME + snippets(energy, frames * _FRAME, 0, _FRAME).argmax(axis=1)


def _half_step(summits: Floats) -> Indices:
    """-1, 0 or 1: which sample at the full rate is nearest the top of a parabola through three at the half rate."""
    left, top, right = summits.T
    return np.clip(np.rint((right - left) / (2 * top - left - right + TINY)), -1, 1).astype(np.intp)
