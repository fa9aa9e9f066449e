"""PR, QRS and QTc through the recording, measured on averaged beats, which noise barely touches."""

import numpy as np
from numpy.typing import NDArray

from classifier.beats.arrays import table
from classifier.result import N
from classifier.rhythm.atrial import Atria
from classifier.rhythm.blocks import Block
from classifier.rhythm.spans import Floats
from classifier.twelve_lead.usual_beat import LOWEST_RATE_HZ
from classifier.waves import Waves, find_waves

STEP_S = 600.0
AVERAGED_BEATS = 32
BEFORE_S, AFTER_S = 0.5, 0.75
SURE_T = 0.8
SURE_P = 0.8


def sample_beats(block: Block, atria: Atria) -> Floats:
    """Rows of time, RR and then the average beat, from the cleanest run of normal beats in each ten minutes."""
    timeline = block.timeline
    time_s, normal = timeline.beats.time_s, atria.conducted & (timeline.beats.label == N)
    usable = 1 + np.flatnonzero(normal[1:] & normal[:-1] & timeline.whole & block.owns(time_s[1:]))
    step = (time_s[usable] - block.own_s[0]) // STEP_S
    groups = [_cleanest(usable[step == one], atria) for one in np.unique(step) if (step == one).sum() > 2]
    when = [(time_s[group[len(group) // 2]] + block.start_s, timeline.rr_s[group - 1].mean()) for group in groups]
    return np.hstack([np.reshape(when, (-1, 2)), average_beats(block, groups)])


def measure_intervals(samples: Floats, fs_hz: float) -> Floats:
    """Rows of time, PR, QRS and Bazett's QTc."""
    if fs_hz < LOWEST_RATE_HZ:
        return np.empty((0, 4))
    waves = waves_of(samples[:, 2:], fs_hz)
    measured = table(
        np.where((waves.p_on >= 0) & (waves.p_confidence > SURE_P), waves.qrs_on - waves.p_on, np.nan),
        np.where(waves.qrs_on >= 0, waves.qrs_end - waves.qrs_on, np.nan),
        np.where((waves.t_end >= 0) & (waves.t_confidence > SURE_T), waves.t_end - waves.qrs_on, np.nan),
    )
    measured[:, 2] /= np.sqrt(samples[:, 1])
    return np.column_stack([samples[:, 0], measured * 1000 / fs_hz])


def _cleanest(beats: NDArray[np.intp], atria: Atria) -> NDArray[np.intp]:
    count = min(AVERAGED_BEATS, len(beats))
    return beats[np.convolve(atria.noise[beats], np.ones(count), "valid").argmin() :][:count]


def average_beats(block: Block, groups: list[NDArray[np.intp]]) -> Floats:
    """One row for each group of beats, at the recording's own rate."""
    offsets = np.arange(-round(BEFORE_S * block.fs_hz), round(AFTER_S * block.fs_hz))
    averages = np.zeros((len(groups), len(offsets)), np.float32)
    for average, group in zip(averages, groups, strict=True):
        mv = block.mv[block.lead[block.cells.of_beat[group[len(group) // 2]]]]
        at = np.rint(block.timeline.beats.time_s[group] * block.fs_hz).astype(np.intp)
        rows = mv[at[(at + offsets[0] >= 0) & (at + offsets[-1] < len(mv)), None] + offsets]
        rows = rows[np.isfinite(rows).all(axis=1)]
        average += rows.sum(axis=0) / max(len(rows), 1)
    return averages


def waves_of(averages: Floats, fs_hz: float) -> Waves:
    """In samples of the averages laid end to end."""
    return find_waves(averages.ravel(), fs_hz, round(BEFORE_S * fs_hz) + averages.shape[1] * np.arange(len(averages)))
