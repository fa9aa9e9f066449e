"""Where the signal is readable, yet would not bear out an alarm."""

import numpy as np

from classifier.rhythm import spans
from classifier.rhythm.atrial import Atria
from classifier.rhythm.blocks import FS_HZ, Block
from classifier.rhythm.cells import CELL_S, NEAR
from classifier.rhythm.spans import Floats, Spans

NOISY = 0.3
CHECKED_GAP_S = 2.0
QUIET = 0.35  # of the QRS's slope; P waves stay under it


def noise_level(block: Block, atria: Atria) -> Floats:
    """In each cell: how far the conducted beats nearby stray from their average, which ectopy does not change."""
    return block.cells.beat_mean(np.minimum(atria.mismatch, 1), atria.conducted, NEAR)


def noisy_spans(block: Block, atria: Atria) -> Spans:
    noisy = (noise_level(block, atria) > NOISY) & block.owns(block.cells.middle_s)
    return spans.runs(noisy) * CELL_S + block.start_s


def doubtful_gaps(block: Block) -> Spans:
    """Long intervals that are not quiet, and so more likely hide beats than lack them."""
    timeline, time_s = block.timeline, block.timeline.beats.time_s
    found = []
    for index in np.flatnonzero(timeline.whole & (timeline.rr_s >= CHECKED_GAP_S) & block.owns(timeline.middle_s)):
        neighbours = block.around(time_s[max(index - 4, 0) : index + 6], 10, 11)
        steepest = np.median(np.abs(neighbours[:, 2:] - neighbours[:, :-2]).max(axis=1))
        start_s, end_s = time_s[index] + 0.5, time_s[index + 1] - 0.2
        inside = block.trace[round(start_s * FS_HZ) : round(end_s * FS_HZ)]
        loud = np.flatnonzero(np.abs(inside[2:] - inside[:-2]) > QUIET * steepest)
        if np.diff(np.r_[0, loud, len(inside)]).max() < min(0.7 * len(inside), 3 * FS_HZ):
            found.append((start_s + block.start_s, end_s + block.start_s))
    return spans.merge(found)
