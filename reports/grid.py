"""ECG paper: the millimetre grid, the calibration pulse and a trace."""

import numpy as np
from numpy.typing import NDArray

from reports.surface import INK, Box, Surface

MM_PER_S = 25.0
MM_PER_MV = 10.0
PULSE_WIDTH_MM = 10.0
"""The room that `draw_pulse` takes."""

FINE_LINES = "#f7d9d9"
BOLD_LINES = "#e8a3a3"
TRACE_WIDTH_MM = 0.25


def draw_grid(surface: Surface, box: Box) -> None:
    """A fine line every millimetre and a bold one every five, from the box's top left corner."""
    for step, colour, width_mm in ((1, FINE_LINES, 0.08), (5, BOLD_LINES, 0.16)):
        upright = [(box.x + i, box.y, box.x + i, box.bottom) for i in range(0, int(box.width) + 1, step)]
        level = [(box.x, box.y + i, box.right, box.y + i) for i in range(0, int(box.height) + 1, step)]
        surface.lines(upright + level, colour, width_mm)


def draw_pulse(surface: Surface, x: float, zero_y: float, mm_per_mv: float = MM_PER_MV) -> None:
    """1 mV for 200 ms."""
    top = zero_y - mm_per_mv
    xs = [x + offset for offset in (1, 2.5, 2.5, 7.5, 7.5, 9)]
    surface.polyline(xs, [zero_y, zero_y, top, top, zero_y, zero_y], INK, TRACE_WIDTH_MM)


def draw_trace(
    surface: Surface, box: Box, zero_y: float, mv: NDArray[np.float32], fs_hz: float, mm_per_mv: float = MM_PER_MV
) -> None:
    """Every sample of one lead, from the box's left edge and held within it. The pen lifts over NaN."""
    mv = mv[: int(box.width / MM_PER_S * fs_hz) + 1]
    xs = box.x + np.arange(len(mv)) * (MM_PER_S / fs_hz)
    draw_curve(surface, xs, np.clip(zero_y - mv * mm_per_mv, box.y, box.bottom), INK, TRACE_WIDTH_MM)


def draw_curve(
    surface: Surface, xs: NDArray[np.floating], ys: NDArray[np.floating], colour: str, width_mm: float
) -> None:
    for first, end in runs(np.isfinite(ys)):
        surface.polyline(xs[first:end], ys[first:end], colour, width_mm)


def runs(mask: NDArray[np.bool_]) -> list[list[int]]:
    """[first, end] of each stretch that is true."""
    found: list[list[int]] = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2).tolist()
    return found
