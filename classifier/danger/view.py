"""A stretch of one lead as the danger network sees it: beside the patient's usual beat, at no particular gain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from classifier.beats import arrays
from classifier.beats.arrays import Flags, Floats, convolve, lowpass_kernel

FS_HZ = 250.0
"""Of the signal that is given. The view has half that rate."""
FRAME = 64
"""Samples for which the network gives one answer."""
FRAME_S = FRAME / FS_HZ
EXCERPTS, EXCERPT = 5, 10 * FRAME
"""The minute before is seen as so many excerpts of so many samples, each long enough to hold a beat."""
CHANNELS = 7
FAINTEST_SHARE = 0.01  # of the usual beat's height; what is smaller is not magnified further
QUIET_SHARE = 0.15
_QUIET_WAVES, _QUIET_SHARPNESS = np.arcsinh(3 * QUIET_SHARE), np.log1p(20 * QUIET_SHARE) / 2  # as a view shows them
TONE_MISFIT, _TONE_LAG = 0.01, 53
_LOWPASS = lowpass_kernel(34 / FS_HZ, 14)
_BASELINE_HALF, _LOUDNESS_HALF = 50, 110  # samples of the view
_QRS_HALF = 14


@dataclass(frozen=True)
class Usual:
    """What the minute before says of this patient's ECG."""

    height: float
    """From peak to peak, and negative where the complexes point down."""
    qrs: Floats
    """The slope of a typical complex, in heights."""
    excerpts: Floats
    """End to end, in heights."""

    @cached_property
    def is_tone(self) -> bool:
        return is_tone(self.excerpts.reshape(EXCERPTS, -1))


def bridge(mv: Floats) -> tuple[Floats, Flags]:
    """The signal with straight lines across what is missing, and where that is."""
    missing = ~np.isfinite(mv)
    return arrays.bridge(mv, missing), missing


def learn_usual(excerpts: Floats) -> Usual:
    """From EXCERPTS rows of EXCERPT samples, with nothing missing."""
    ramp = np.linspace(0, 1, EXCERPT, dtype=np.float32)
    level = excerpts - excerpts[:, :1] - (excerpts[:, -1:] - excerpts[:, :1]) * ramp
    waves = waves_of(level.ravel()).reshape(EXCERPTS, -1)
    height = max(float(np.sort(np.ptp(waves, axis=1))[EXCERPTS // 2]), 1e-6)
    height *= 1 if np.sort(waves.max(axis=1) + waves.min(axis=1))[EXCERPTS // 2] >= 0 else -1
    waves = waves / np.float32(height)
    slope = waves[:, 1:] - waves[:, :-1]
    steepest = np.abs(slope[:, _QRS_HALF:-_QRS_HALF]).argmax(axis=1)
    complexes = slope[np.arange(EXCERPTS)[:, None], steepest[:, None] + np.arange(2 * _QRS_HALF + 1)]
    shapes = complexes / (np.linalg.norm(complexes, axis=1, keepdims=True) + 1e-9)
    return Usual(height, complexes[(shapes @ shapes.T).sum(axis=1).argmax()], np.arcsinh(3 * waves.ravel()))


def view(mv: Floats, missing: Flags, usual: Usual) -> Floats:
    """(CHANNELS, samples / 2), from a whole number of frames."""
    signal = (mv - mv[len(mv) // 2]) / np.float32(usual.height)
    smooth = smoothed(signal)
    sharp, smooth = np.abs(signal - smooth), smooth[::2]
    baseline = _mean(smooth, _BASELINE_HALF)
    waves = smooth - baseline
    slope = np.diff(waves, append=waves[-1])
    size = float(np.linalg.norm(usual.qrs)) + 1e-6
    match = np.correlate(slope, usual.qrs / size, "same")
    energy = np.sqrt(np.maximum(_mean(slope * slope, _QRS_HALF), 0) * len(usual.qrs))
    likeness = match / (energy + FAINTEST_SHARE * size)
    channels = np.empty((CHANNELS, len(waves)), np.float32)
    channels[0] = np.arcsinh(3 * waves)
    channels[1] = np.arcsinh(waves / (2 * _mean(np.abs(waves), _LOUDNESS_HALF) + FAINTEST_SHARE))
    channels[2] = np.arcsinh(8 * slope / size) / 2  # the slope, against that of the usual complex
    channels[3] = 2 * np.square(np.square(np.maximum(likeness, 0))) * likeness  # near 2 at a usual complex
    channels[4] = np.log1p(20 * np.maximum(sharp[::2], sharp[1::2])) / 2  # hum, muscle noise and pacing spikes
    channels[5] = np.arcsinh(100 * np.diff(baseline, append=baseline[-1])) / 2
    channels[6] = missing[::2]
    return channels


def is_quiet(channels: Floats) -> Flags:
    """For each frame of a view: whether waves, hum and noise are all far smaller than the usual beat."""
    frames = np.abs(channels[[0, 4]]).reshape(2, -1, FRAME // 2).max(axis=2)
    return (frames[0] < _QUIET_WAVES) & (frames[1] < _QUIET_SHARPNESS)


def hums(channels: Floats) -> bool:
    """Whether hum or noise is large for a second or more of a view."""
    return bool(np.count_nonzero(channels[4] > _QUIET_SHARPNESS) > FS_HZ / 2)


def is_tone(rows: Floats) -> bool:
    """Whether rows of a view's first channel are a pure sine wave. A heart's flutter is never so steady."""
    waves, lag = np.sinh(rows[:, _BASELINE_HALF:-_BASELINE_HALF]), _TONE_LAG
    middle, around = waves[:, lag:-lag], waves[:, : -2 * lag] + waves[:, 2 * lag :]
    power = np.square(middle).sum() + 1e-12
    misfit = around - middle * (around * middle).sum() / power  # in a sine, they keep one proportion to the middle
    near, beside = waves[:, 5:-5], waves[:, :-10] + waves[:, 10:]
    overtones = beside - near * (beside * near).sum() / (np.square(near).sum() + 1e-12)
    return bool(np.square(misfit).sum() + np.square(overtones).sum() < TONE_MISFIT * power)


def waves_of(mv: Floats) -> Floats:
    """At half the rate, without hum or baseline wander."""
    smooth = smoothed(mv)[::2]
    return smooth - _mean(smooth, _BASELINE_HALF)


def autocorrelation(waves: Floats, longest: int) -> Floats:
    """At each lag from 0 to `longest` samples."""
    return np.correlate(np.r_[waves, np.zeros(longest)], waves, "valid")


def smoothed(signal: Floats) -> Floats:
    return convolve(signal, _LOWPASS)


def _mean(values: Floats, half: int) -> Floats:
    total = np.cumsum(np.concatenate([values[half + 1 : 0 : -1], values, values[-2 : -half - 2 : -1]]), dtype=float)
    return ((total[2 * half + 1 :] - total[: len(values)]) / (2 * half + 1)).astype(np.float32)
