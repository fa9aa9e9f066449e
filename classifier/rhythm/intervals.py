"""PR, QRS and QTc through the recording, measured on averaged beats, which noise barely touches."""

import numpy as np
from numpy.typing import NDArray

from classifier.beats.arrays import snippets, table
from classifier.result import N
from classifier.rhythm.atrial import Atria
from classifier.rhythm.blocks import Block
from classifier.rhythm.spans import Floats
from classifier.waves import Waves, find_waves

STEP_S = 600.0
AVERAGED_BEATS = 32
BEFORE_S, AFTER_S = 0.5, 0.75
SURE_T = 0.8
SURE_P = 0.8


def sample_intervals(block: Block, atria: Atria) -> Floats:
    """Rows of the recording's time, PR, QRS and Bazett's QTc, from the cleanest run of beats in each ten minutes."""
    timeline = block.timeline
    time_s, normal = timeline.beats.time_s, atria.conducted & (timeline.beats.label == N)
    usable = 1 + np.flatnonzero(normal[1:] & normal[:-1] & timeline.whole & block.owns(time_s[1:]))
    step = (time_s[usable] - block.own_s[0]) // STEP_S
    groups = [_cleanest(usable[step == one], atria) for one in np.unique(step) if (step == one).sum() > 2]
    if not groups:
        return np.empty((0, 4))
    waves, ms = waves_of_averages(block, groups), 1000 / block.fs_hz
    rr_s = np.array([timeline.rr_s[group - 1].mean() for group in groups])
    measured = table(
        np.where((waves.p_on >= 0) & (waves.p_confidence > SURE_P), waves.qrs_on - waves.p_on, np.nan),
        np.where(waves.qrs_on >= 0, waves.qrs_end - waves.qrs_on, np.nan),
        np.where(
            (waves.t_end >= 0) & (waves.t_confidence > SURE_T), (waves.t_end - waves.qrs_on) / np.sqrt(rr_s), np.nan
        ),
    )
    return np.column_stack([[time_s[group[len(group) // 2]] + block.start_s for group in groups], measured * ms])


def _cleanest(beats: NDArray[np.intp], atria: Atria) -> NDArray[np.intp]:
    count = min(AVERAGED_BEATS, len(beats))
    return beats[np.convolve(atria.mismatch[beats], np.ones(count), "valid").argmin() :][:count]


def waves_of_averages(block: Block, groups: list[NDArray[np.intp]]) -> Waves:
    """The waves of each group's average beat, in samples of the averages laid end to end."""
    before, after = round(BEFORE_S * block.fs_hz), round(AFTER_S * block.fs_hz)
    if block.mv.shape[1] < before + after:
        return find_waves(np.empty(0, np.float32), block.fs_hz, np.zeros(len(groups)))
    averages = []
    for group in groups:
        lead = block.lead[block.cells.of_beat[group[len(group) // 2]]]
        at = np.rint(block.timeline.beats.time_s[group] * block.fs_hz).astype(np.intp)
        rows = snippets(block.mv[lead], at[(at >= before) & (at + after <= block.mv.shape[1])], before, after)
        rows = rows[np.isfinite(rows).all(axis=1)]
        averages.append(rows.sum(axis=0) / max(len(rows), 1))
    return find_waves(np.concatenate(averages), block.fs_hz, before + (before + after) * np.arange(len(groups)))
