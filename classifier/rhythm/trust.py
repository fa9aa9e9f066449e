"""Where the signal is readable, yet would not bear out an alarm."""

import numpy as np

from classifier.rhythm import spans
from classifier.rhythm.atrial import Atria
from classifier.rhythm.blocks import Block
from classifier.rhythm.cells import CELL_S, NEAR
from classifier.rhythm.spans import Floats, Spans

NOISY = 0.3


def noise_level(block: Block, atria: Atria) -> Floats:
    """In each cell: how far the conducted beats nearby stray from their average, which ectopy does not change."""
    return block.cells.means(
        np.minimum(atria.mismatch, 1)[atria.conducted, None], block.cells.of_beat[atria.conducted], NEAR
    )[0][:, 0]


def noisy_spans(block: Block, atria: Atria) -> Spans:
    noisy = (noise_level(block, atria) > NOISY) & block.owns(block.cells.middle_s)
    return spans.runs(noisy) * CELL_S + block.start_s
