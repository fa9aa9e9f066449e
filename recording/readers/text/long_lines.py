"""Text with a whole lead on one line."""

import re
from pathlib import Path

import numpy as np

from recording.errors import UnreadableFileError
from recording.readers.encoding import decode_line, line_blocks
from recording.readers.request import MOST_DOCUMENT_BYTES, MOST_LEADS, check_size
from recording.readers.spool import Floats
from recording.readers.text import cells

LEAST_VALUES = 300


def is_long(line: str) -> bool:
    return len(line) > 2 * LEAST_VALUES and len(re.findall(r"\d[\s,;]+[-+]?\d", line[:20_000])) > LEAST_VALUES // 2


def read_long_lines(path: Path) -> tuple[list[str], Floats]:
    """Each line's label, or nothing, and the values as (samples, lines)."""
    check_size(path.stat().st_size, MOST_DOCUMENT_BYTES // 2)
    names, leads = [], []
    for block in line_blocks(path):
        for line in filter(is_long, map(decode_line, block.splitlines())):
            blanks = len(re.findall(r"\d +[-+]?\d", line[:2000])) > 20
            separator = next((mark for mark in ";\t" if mark in line), " " if blanks else ",")
            texts = line.strip(" \t,;[]").split(None if separator == " " else separator)
            names.append(texts.pop(0).strip(" \"':") if cells.kind_of(texts[0].strip(' "')) == "text" else "")
            decimal = "," if separator != "," and "," in line else "."
            leads.append(np.fromiter((cells.number(text.strip(' "'), decimal) for text in texts), np.float64))
            if len(leads) > MOST_LEADS or len(leads[-1]) != len(leads[0]):
                raise UnreadableFileError(
                    "each long line is taken for a lead, but they are too many or of unequal length"
                )
    return names, np.array(leads).T
