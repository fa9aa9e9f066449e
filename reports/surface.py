"""Something to draw on, in millimetres from the top left corner: a PDF page, or a picture."""

import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas

from reports.text import font_file, pdf_font, visual

INK = "#16202a"
MUTED = "#56626e"
RULE = "#c9d0d6"

Align = Literal["left", "centre", "right"]
Segment = tuple[float, float, float, float]


@dataclass(frozen=True)
class Box:
    x: float
    y: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.x + self.width

    @property
    def bottom(self) -> float:
        return self.y + self.height


class Surface(Protocol):
    def lines(self, segments: Iterable[Segment], colour: str, width_mm: float) -> None:
        """Separate strokes, each (x1, y1, x2, y2)."""

    def polyline(self, xs: ArrayLike, ys: ArrayLike, colour: str, width_mm: float) -> None: ...

    def fill(self, box: Box, colour: str) -> None: ...

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size_pt: float,
        bold: bool = False,
        colour: str = INK,
        align: Align = "left",
    ) -> None:
        """One line in any script, with its baseline at `y`."""


class PdfSurface:
    """The canvas's present page. Everything stays a vector."""

    def __init__(self, canvas: Canvas, height_mm: float) -> None:
        self._canvas, self._height = canvas, height_mm

    def _stroke(self, path: str, colour: str, width_mm: float) -> None:
        self._canvas.setStrokeColor(colour)
        self._canvas.setLineWidth(width_mm * mm)
        self._canvas.addLiteral(f"1 j {path} S")

    def _point(self, x: float, y: float) -> str:
        return f"{x * mm:.2f} {(self._height - y) * mm:.2f}"

    def lines(self, segments: Iterable[Segment], colour: str, width_mm: float) -> None:
        if path := "\n".join(f"{self._point(a, b)} m {self._point(c, d)} l" for a, b, c, d in segments):
            self._stroke(path, colour, width_mm)

    def polyline(self, xs: ArrayLike, ys: ArrayLike, colour: str, width_mm: float) -> None:
        first, *rest = map(self._point, np.asarray(xs).tolist(), np.asarray(ys).tolist())
        if rest:
            self._stroke(f"{first} m " + " l\n".join(rest) + " l", colour, width_mm)

    def fill(self, box: Box, colour: str) -> None:
        self._canvas.setFillColor(colour)
        self._canvas.rect(box.x * mm, (self._height - box.bottom) * mm, box.width * mm, box.height * mm, 0, 1)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size_pt: float,
        bold: bool = False,
        colour: str = INK,
        align: Align = "left",
    ) -> None:
        canvas = self._canvas
        canvas.setFont(pdf_font(bold), size_pt)
        canvas.setFillColor(colour)
        draw = {"left": canvas.drawString, "centre": canvas.drawCentredString, "right": canvas.drawRightString}[align]
        draw(x * mm, (self._height - y) * mm, visual(text))


class PngSurface:
    PIXELS_PER_MM = 8
    _FINER = 2  # Pillow does not smooth lines, so they are drawn larger and reduced
    _SCALE = PIXELS_PER_MM * _FINER

    def __init__(self, width_mm: float, height_mm: float) -> None:
        self._image = Image.new("RGB", (round(width_mm * self._SCALE), round(height_mm * self._SCALE)), "white")
        self._draw = ImageDraw.Draw(self._image)

    def lines(self, segments: Iterable[Segment], colour: str, width_mm: float) -> None:
        for x1, y1, x2, y2 in segments:
            self.polyline((x1, x2), (y1, y2), colour, width_mm)

    def polyline(self, xs: ArrayLike, ys: ArrayLike, colour: str, width_mm: float) -> None:
        points = np.rint(np.column_stack([xs, ys]) * self._SCALE).ravel().tolist()
        self._draw.line(points, colour, math.ceil(width_mm * self._SCALE + 0.01), "curve")

    def fill(self, box: Box, colour: str) -> None:
        self._draw.rectangle([edge * self._SCALE for edge in (box.x, box.y, box.right, box.bottom)], colour)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size_pt: float,
        bold: bool = False,
        colour: str = INK,
        align: Align = "left",
    ) -> None:
        font = ImageFont.truetype(font_file(bold), size_pt / mm * self._SCALE, layout_engine=ImageFont.Layout.BASIC)
        anchor = {"left": "ls", "centre": "ms", "right": "rs"}[align]
        self._draw.text((x * self._SCALE, y * self._SCALE), visual(text), colour, font, anchor)

    def png(self) -> bytes:
        data = io.BytesIO()
        self._image.reduce(self._FINER).save(data, "PNG", dpi=(self.PIXELS_PER_MM * 25.4,) * 2)
        return data.getvalue()
