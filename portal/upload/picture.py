"""The first seconds of a file on ECG paper, where a wrong rate or unit shows at a glance."""

import base64

import numpy as np

from recording.model import GAP, Recording
from reports.grid import MM_PER_S, draw_grid, draw_trace
from reports.surface import Box, PngSurface

SHOWN_S = 6
SHOWN_LEADS = 3
ROW_MM = 30


def preview_picture(recording: Recording) -> str:
    """A data URL."""
    recorded = ((start, (counts != GAP).any(axis=0)) for start, counts in recording.blocks(1 << 16))
    first = next((start + int(known.argmax()) for start, known in recorded if known.any()), 0)
    leads = recording.millivolts(first, first + round(SHOWN_S * recording.fs_hz))[:SHOWN_LEADS]
    width, height = SHOWN_S * MM_PER_S, ROW_MM * len(leads)
    surface = PngSurface(width, height)
    draw_grid(surface, Box(0, 0, width, height))
    for row, mv in enumerate(leads):
        if np.isfinite(mv).any():
            box = Box(0, row * ROW_MM, width, ROW_MM)
            draw_trace(surface, box, box.y + 0.6 * ROW_MM, mv - np.nanmedian(mv), recording.fs_hz)
    return "data:image/png;base64," + base64.b64encode(surface.png()).decode()
