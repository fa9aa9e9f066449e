"""A day's heart rate as a small line. Every row has one scale, so rows can be compared down the page."""

from itertools import groupby

WIDTH, HEIGHT = 120, 28
LOWEST_BPM, HIGHEST_BPM = 30, 170


def sparkline_path(rates_bpm: list[int | None]) -> str:
    """SVG path data, broken where there is no rate."""
    step = WIDTH / max(len(rates_bpm), 1)
    pieces = []
    for missing, run in groupby(enumerate(rates_bpm), key=lambda point: point[1] is None):
        if not missing:
            points = [(place * step, _y(rate or 0)) for place, rate in run]
            line = "L".join(f"{x + step / 2:.0f} {y:.1f}" for x, y in points)
            pieces.append(f"M{points[0][0]:.0f} {points[0][1]:.1f}L{line}h{step / 2:.1f}")
    return "".join(pieces)


def _y(rate_bpm: int) -> float:
    share = (min(max(rate_bpm, LOWEST_BPM), HIGHEST_BPM) - LOWEST_BPM) / (HIGHEST_BPM - LOWEST_BPM)
    return HEIGHT - 1 - share * (HEIGHT - 2)
