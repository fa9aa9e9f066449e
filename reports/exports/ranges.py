"""What range of counts each lead uses, which decides how many bits an export needs."""

import unicodedata

import numpy as np

from recording.model import GAP, Recording

BLOCK_SAMPLES = 1 << 17
LARGEST_16_BIT = 32767


def count_ranges(recording: Recording) -> list[tuple[int, int]]:
    """The lowest and highest count of each lead; (0, 0) for one that is all gap."""
    low, high = np.full(len(recording.leads), -GAP - 1), np.full(len(recording.leads), GAP)
    for _, counts in recording.blocks(BLOCK_SAMPLES):
        low = np.minimum(low, counts.min(axis=1, where=counts != GAP, initial=-GAP - 1))
        high = np.maximum(high, counts.max(axis=1))
    return [(int(a), int(b)) if a <= b else (0, 0) for a, b in zip(low, high, strict=True)]


def shift_into_16_bits(low: int, high: int) -> int:
    """What to subtract from the counts: nothing where they fit as they are, else their middle."""
    return 0 if max(-low, high) <= LARGEST_16_BIT else (low + high) // 2


def ascii_text(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if " " <= letter <= "~").strip()
