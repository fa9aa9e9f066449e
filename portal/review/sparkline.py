"""A day's heart rate as a small line."""

from itertools import groupby


def sparkline_path(rates_bpm: list[int | None]) -> str:
    """SVG path data of (place, rate), broken where there is no rate. The page scales it."""
    runs = groupby(enumerate(rates_bpm), key=lambda point: point[1] is not None)
    return "".join(f"M{'L'.join([f'{place} {rate}' for place, rate in run])}h.8" for known, run in runs if known)
