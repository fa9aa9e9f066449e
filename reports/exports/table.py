"""CSV: seconds, then millivolts a lead. A gap is an empty cell."""

import math
import re
from typing import BinaryIO

import numpy as np

from recording.model import GAP, Recording
from reports.exports.ranges import BLOCK_SAMPLES


def write_csv(recording: Recording, file: BinaryIO) -> None:
    import pyarrow as pa
    from pyarrow import csv

    unit = " (mV)" if recording.calibrated else ""
    names = ["time (s)", *(_cell(lead.name) + unit for lead in recording.leads)]
    file.write((",".join(names) + "\n").encode())
    for start, counts in recording.blocks(BLOCK_SAMPLES):
        columns = [pa.array(np.round((start + np.arange(counts.shape[1])) / recording.fs_hz, 6))]
        for lead, row in zip(recording.leads, counts, strict=True):
            decimals = 6 - math.floor(math.log10(abs(lead.mv_per_count)))
            mv = np.round((row - float(lead.baseline)) * lead.mv_per_count, decimals)
            columns.append(pa.array(mv, mask=row == GAP))
        csv.write_csv(pa.table(columns, names), file, csv.WriteOptions(include_header=False))


def _cell(name: str) -> str:
    """A lead's name, which neither splits the row nor starts a formula."""
    plain = re.sub(r'[,;"\s]+', " ", name).strip()
    return "'" + plain if plain.startswith(("=", "+", "-", "@")) else plain
