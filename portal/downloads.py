"""Files that the portal hands out."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TypeVar

from flask import Response, send_file

from recording.errors import NightbeatError

MOST_ROWS = 50_000
_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


Row = TypeVar("Row")


def checked_size(rows: list[Row]) -> list[Row]:
    """A list that is cut short must not pass for the whole."""
    if len(rows) > MOST_ROWS:
        raise NightbeatError(f"that is more than {MOST_ROWS:,} rows; choose a shorter period")
    return rows


def _as_text(cell: object) -> object:
    """A spreadsheet runs what starts like a formula, and takes +44... for a sum. An apostrophe keeps it text."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))):
        return f"'{cell}"
    return cell


def download(data: bytes, name: str, media_type: str) -> Response:
    name = "".join(letter if letter.isprintable() else "_" for letter in name)
    return send_file(io.BytesIO(data), media_type, as_attachment=True, download_name=name)


def csv_download(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    """With the byte order mark by which spreadsheets know UTF-8. Quotes keep a `;` from starting a new cell."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(header)
    writer.writerows([_as_text(cell) for cell in row] for row in rows)
    return download(text.getvalue().encode("utf-8-sig"), name, "text/csv")
