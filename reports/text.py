"""Fonts, and text made ready for surfaces that only set glyphs from left to right."""

import unicodedata
from functools import cache
from importlib.util import find_spec
from itertools import groupby
from pathlib import Path

from arabic_reshaper import ArabicReshaper
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from recording.errors import NightbeatError

# The font has no glyph for the ligature that ends names such as Abdullah, so its letters are joined one by one.
_join_arabic = ArabicReshaper({"ARABIC LIGATURE ALLAH": False}).reshape
_MIRRORED = str.maketrans("()[]{}<>«»", ")(][}{><»«")


def font_file(bold: bool) -> Path:
    """DejaVu Sans covers Latin, Greek, Cyrillic, Arabic and Hebrew. Matplotlib ships it, and need not be imported."""
    spec = find_spec("matplotlib")
    if spec is None or spec.origin is None:
        raise NightbeatError("reports take their font from the matplotlib package, which is not installed")
    return Path(spec.origin).parent / "mpl-data/fonts/ttf" / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")


@cache
def pdf_font(bold: bool) -> str:
    path = font_file(bold)
    pdfmetrics.registerFont(TTFont(path.stem, path))
    return path.stem


def width_mm(text: str, size_pt: float, bold: bool = False) -> float:
    return float(pdfmetrics.stringWidth(visual(text), pdf_font(bold), size_pt) / mm)


def visual(text: str) -> str:
    """One line in the order in which its glyphs stand, with Arabic letters joined.

    This is the Unicode bidirectional algorithm for a left-to-right line, without explicit embeddings.
    """
    if text.isascii() and text.isprintable():
        return text
    text = "".join(
        c if c.isprintable() else " " * c.isspace() for c in _join_arabic(unicodedata.normalize("NFC", text))
    )
    shown = []
    for inside, stretch in groupby(zip(text, _levels(text), strict=True), key=lambda pair: pair[1] > 0):
        runs = [(level, "".join(c for c, _ in run)) for level, run in groupby(stretch, key=lambda pair: pair[1])]
        shown += [run[::-1].translate(_MIRRORED) if level == 1 else run for level, run in runs[:: -1 if inside else 1]]
    return "".join(shown)


def _levels(text: str) -> list[int]:
    """0 for left to right, 1 for right to left, 2 for a number inside right-to-left text."""
    kinds = [unicodedata.bidirectional(c) for c in text]
    levels, rightward = [0] * len(text), True
    last = -1  # the latest character of the present right-to-left stretch
    for i, kind in enumerate(kinds):
        if kind == "L":
            rightward = True
        elif kind in ("R", "AL") or (kind in ("EN", "AN", "NSM") and not rightward):
            level = 2 if kind in ("EN", "AN") else 1
            if not rightward:
                joins_digits = level == levels[last] == 2 and i - last == 2 and kinds[i - 1] in ("CS", "ES")
                levels[last + 1 : i] = [2 if joins_digits else 1] * (i - last - 1)
            levels[i], last, rightward = level, i, False
    return levels


def wrap(text: str, most_mm: float, size_pt: float, bold: bool = False) -> list[str]:
    """Lines that fit. Line breaks are kept, and a word too long for a line is cut."""
    lines = []
    for paragraph in text.splitlines() or [""]:
        line = ""
        for word in paragraph.split():
            for piece in _pieces(word, most_mm, size_pt, bold):
                if line and width_mm(f"{line} {piece}", size_pt, bold) > most_mm:
                    lines.append(line)
                    line = ""
                line = f"{line} {piece}".lstrip()
        lines.append(line)
    return lines


def _pieces(word: str, most_mm: float, size_pt: float, bold: bool) -> list[str]:
    if len(word) < 2 or width_mm(word, size_pt, bold) <= most_mm:
        return [word]
    half = len(word) // 2
    return _pieces(word[:half], most_mm, size_pt, bold) + _pieces(word[half:], most_mm, size_pt, bold)


def shorten(text: str, most_mm: float, size_pt: float, bold: bool = False) -> str:
    """One line that fits, ending in an ellipsis if something had to go."""
    text = " ".join(text.split())
    if width_mm(text, size_pt, bold) <= most_mm:
        return text
    return wrap(text, most_mm - width_mm("…", size_pt, bold), size_pt, bold)[0] + "…"
