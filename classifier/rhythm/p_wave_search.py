"""Finding single P waves in the trace by their likeness to one that is known."""

import numpy as np

from classifier.beats.arrays import Indices, norm
from classifier.rhythm.atrial import P_BASIS, P_SAMPLES, Atria, smooth_basis
from classifier.rhythm.blocks import FS_HZ, Block
from classifier.rhythm.spans import Floats, Mask

P_HALF = 10  # samples on each side of a P wave's middle
SMALLEST_P = 0.02  # of the QRS's height
REACH = 9  # samples by which a P wave may miss its time; an earlier one is an atrial premature beat
LONGEST_PR = 52  # samples before a QRS in which its P wave is looked for
T_WAVE_S = 0.42  # after a beat, in which a P wave may be hidden
U_WAVE_S = 0.56  # after a beat, in which a U wave may pass for a P wave
STILL = 0.55  # of a P wave's size: the most that may stir beside it; more admits noisy block, and coarse AF
STEEPEST_AFTER_BLOCKED_P = 0.3  # of the QRS's slope; anything steeper after a P wave may be a beat that was missed
_FLANK = 5  # samples from a P wave's peak
_SHAPE = smooth_basis(2 * P_HALF + 1, 5)
_SHIFTED = np.hstack([np.pad(_SHAPE, ((shift, 2 * REACH - shift), (0, 0))) for shift in range(2 * REACH + 1)])


def shapes_at(block: Block, time_s: Floats) -> Floats:
    """A row for each moment: the trace around it without level, slope and fine noise. Such a row is a template."""
    return block.around(time_s, P_HALF, P_HALF + 1) @ _SHAPE


def is_large_enough(template: Floats, qrs_height: Floats) -> Mask:
    return norm(template) > 2 * SMALLEST_P * qrs_height


def p_wave_times(block: Block, atria: Atria, beats: Indices) -> Floats:
    """Where the trace before each beat bends most: with that of its neighbours, or alone if the PR is long."""
    usual = _bend((atria.usual_p[beats] + atria.p_wave[beats]) @ P_BASIS.T)
    far, near = np.hsplit(_bend(block.around(atria.onset_s[beats], LONGEST_PR, 0)), [LONGEST_PR - P_SAMPLES + 2])
    is_long = (far.max(axis=1) > near.max(axis=1)) & (block.timeline.rr_s[beats - 1] > LONGEST_PR / FS_HZ + U_WAVE_S)
    before = np.where(is_long, LONGEST_PR - far.argmax(axis=1), P_SAMPLES - usual.argmax(axis=1)) - _FLANK
    return atria.onset_s[beats] - before.clip(P_HALF + 1) / FS_HZ


def find_like(block: Block, due_s: Floats, template: Floats) -> tuple[Floats, Floats]:
    """The best match for each template near its due time, and its likeness: 1 only for the same shape and size."""
    apart = _shapes_near(block, due_s) - template[:, None]
    likeness = 1 - np.einsum("ijk,ijk->ij", apart, apart) / np.square(norm(template))[:, None]
    return due_s + (likeness.argmax(axis=1) - REACH) / FS_HZ, likeness.max(axis=1)


def is_still(block: Block, time_s: Floats, template: Floats) -> Mask:
    """Whether nothing near each moment comes close to the size of the template."""
    return np.sqrt(np.square(_shapes_near(block, time_s)).sum(axis=2).mean(axis=1)) < STILL * norm(template)


def steepest_slopes(block: Block, time_s: Floats) -> Floats:
    """Where the QRS of a beat at each moment would lie."""
    return np.asarray(np.abs(np.diff(block.around(time_s, 8, 12), axis=1)).max(axis=1))


def _shapes_near(block: Block, time_s: Floats) -> Floats:
    """(moments, shifts, shape), for each shift within REACH."""
    rows = block.around(time_s, P_HALF + REACH, P_HALF + REACH + 1)
    return np.reshape(rows @ _SHIFTED, (len(rows), 2 * REACH + 1, _SHAPE.shape[1]))


def _bend(rows: Floats) -> Floats:
    return np.abs(2 * rows[:, _FLANK:-_FLANK] - rows[:, : -2 * _FLANK] - rows[:, 2 * _FLANK :])
