"""WFDB records: format 16 where the counts fit, else format 32."""

import re
from pathlib import Path

import numpy as np

from classifier.result import Beats
from recording.model import GAP, Recording
from reports.exports.annotations import write_beats
from reports.exports.ranges import BLOCK_SAMPLES, LARGEST_16_BIT, ascii_text, count_ranges, shift_into_16_bits


def write_wfdb(recording: Recording, folder: Path, stem: str, beats: Beats | None) -> list[Path]:
    name = re.sub(r"[^A-Za-z0-9_-]", "_", stem)
    header, data = folder / f"{name}.hea", folder / f"{name}.dat"
    ranges = count_ranges(recording)
    bits = (
        16
        if all(high - low <= 2 * LARGEST_16_BIT - 1 or not shift_into_16_bits(low, high) for low, high in ranges)
        else 32
    )
    shifts = np.array([shift_into_16_bits(*span) if bits == 16 else 0 for span in ranges])
    firsts, sums = _write_samples(recording, data, bits, shifts)
    lines = [f"{name} {len(ranges)} {_number(recording.fs_hz)} {recording.length}{_start(recording)}"]
    unit = "mV" if recording.calibrated else "adu"
    for lead, shift, first, total in zip(recording.leads, shifts, firsts, sums, strict=True):
        scale = f"{_number(1 / lead.mv_per_count)}({lead.baseline - shift})/{unit}"
        checksum = (total + 32768) % 65536 - 32768
        lines.append(f"{data.name} {bits} {scale} {bits} 0 {first} {checksum} 0 {ascii_text(lead.name) or 'ECG'}")
    if recording.start and recording.start.tzinfo:
        lines.append(f"# Start: {recording.start.isoformat()}")
    header.write_text("\n".join(lines) + "\n", "ascii")
    return [header, data, *([] if beats is None else [write_beats(folder / f"{name}.beats", recording, beats)])]


def _write_samples(recording: Recording, path: Path, bits: int, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each lead's first stored value and the sum of its stored values."""
    firsts, sums = np.zeros(len(shifts), np.int64), np.zeros(len(shifts), np.int64)
    with path.open("wb") as file:
        for start, counts in recording.blocks(BLOCK_SAMPLES):
            stored = np.where(counts == GAP, -(1 << bits - 1), counts - shifts[:, None])
            firsts, sums = firsts if start else stored[:, 0], sums + stored.sum(axis=1)
            file.write(stored.T.astype(f"<i{bits // 8}").tobytes())
    return firsts, sums


def _number(value: float) -> str:
    return np.format_float_positional(float(f"{value:.14g}"), trim="-")


def _start(recording: Recording) -> str:
    start = recording.start
    if start is None:
        return ""
    fraction = f".{start.microsecond:06d}".rstrip("0").rstrip(".")
    return f" {start:%H:%M:%S}{fraction} {start:%d/%m}/{start.year:04d}"
