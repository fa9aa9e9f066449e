"""Small synthetic files in the formats that have no independent writer to hand."""

import struct
from datetime import datetime, timedelta

import numpy as np

TEN = datetime(2026, 3, 1, 10)


def microvolts(length=1500, fs_hz=250):
    """A spike a second on a slow wave, with a little noise."""
    at_s = np.arange(length) / fs_hz
    wave = 1200 * np.exp(-(((at_s % 1 - 0.5) / 0.02) ** 2)) + 200 * np.sin(2 * np.pi * at_s)
    return np.rint(wave + np.random.default_rng(0).normal(0, 5, length)).astype(int)


def daily_rows(values, start=TEN, fs_hz=250, serial="NB0001"):
    moments = (start + timedelta(milliseconds=round(1000 * n / fs_hz)) for n in range(len(values)))
    return [
        f"{serial},{at:%d%m%Y,%H:%M:%S}.{at.microsecond // 1000:03d},{value / 1000:.3f}\n"
        for at, value in zip(moments, values, strict=True)
    ]


def ishne_bytes(counts):
    """Leads II and V5 at 200 Hz and 2.5 microvolts a count."""
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 0, counts.shape[1], 522, 522)
    struct.pack_into("20s", header, 108, b"P-17")
    struct.pack_into("<12h", header, 138, 1, 3, 2026, 2, 3, 2026, 10, 0, 0, 2, 6, 15)
    struct.pack_into("<2h", header, 206, 2500, 2500)
    struct.pack_into("<h", header, 272, 200)
    return bytes(header) + counts.T.astype("<i2").tobytes()


def atc_bytes(counts):
    """Leads I and II at 300 Hz and half a microvolt a count."""
    blocks = {
        b"info": b"2026-03-01T10:00:00.000+01:00".ljust(264, b"\0"),
        b"fmt ": struct.pack("<BHHBH", 1, 300, 500, 0, 0),
    }
    blocks |= {tag: row.astype("<i2").tobytes() for tag, row in zip((b"ecg ", b"ecg2"), counts, strict=True)}
    framed = (tag + struct.pack("<I", len(body)) + body for tag, body in blocks.items())
    return b"ALIVE\0\0\0\x04\0\0\0" + b"".join(block + struct.pack("<I", sum(block)) for block in framed)


def written(folder, content, name="upload"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else "".join(content).encode())
    return path
