"""Cardiologists' wave boundaries, from LUDB (Kalyakulina et al. 2020) and the QT Database (Laguna et al. 1997)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from classifier.waves.network import LANDMARKS
from classifier.waves.windows import Floats

ABSENT = -np.inf
"""A landmark of a wave that the beat does not have. One that nobody labelled is NaN."""

P_WAVE, QRS, T_WAVE = slice(0, 3), slice(3, 5), slice(5, 8)


@dataclass(frozen=True)
class LabelledLead:
    database: str
    record: str
    lead: str
    mv: Floats
    fs_hz: float
    beats: NDArray[np.int64]
    landmarks: NDArray[np.float64]
    """(beats, LANDMARKS) sample positions."""


def _read_landmarks(record: Path, extension: str) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    notes = wfdb.rdann(str(record), extension)
    symbols, samples = ["", *notes.symbol, ""], [0, *notes.sample, 0]
    beats, rows, p_wave = [], [], [ABSENT] * 3
    for at, symbol in enumerate(symbols):
        if symbol in ("", "(", ")", "u"):
            continue
        onset = samples[at - 1] if symbols[at - 1] == "(" else np.nan
        end = samples[at + 1] if symbols[at + 1] == ")" else np.nan
        if symbol == "p":
            p_wave = [onset, samples[at], end]
        elif symbol != "t":
            beats.append(samples[at])
            rows.append([*p_wave, onset, end, np.nan, np.nan, np.nan])
            p_wave = [ABSENT] * 3
        elif rows:
            rows[-1][T_WAVE] = [onset, samples[at], end]
    landmarks = np.array(rows, np.float64).reshape(-1, len(LANDMARKS))
    if len(landmarks) and landmarks[0, 0] == ABSENT:
        landmarks[0, P_WAVE] = np.nan  # labelling starts at a QRS
    return np.array(beats, np.int64), landmarks


def read_ludb(folder: Path) -> list[LabelledLead]:
    leads = []
    for header in sorted(folder.glob("*.hea")):
        path = header.with_suffix("")
        record = wfdb.rdrecord(str(path), physical=False)
        # The headers' gains scale each lead to 1 mV. The digital values are microvolts.
        for name, microvolts in zip(record.sig_name, record.d_signal.T, strict=True):
            mv = (microvolts / 1000).astype(np.float32)
            leads.append(LabelledLead("ludb", path.name, name, mv, record.fs, *_read_landmarks(path, name)))
    return leads


def read_qtdb(folder: Path) -> list[LabelledLead]:
    """Both leads of a record share one set of labels."""
    leads = []
    for labels in sorted(folder.glob("*.q1c")):
        path = labels.with_suffix("")
        record = wfdb.rdrecord(str(path), return_res=32)
        beats, landmarks = _read_landmarks(path, "q1c")
        for number, mv in enumerate(record.p_signal.T):
            leads.append(LabelledLead("qtdb", path.name, str(number), mv.copy(), record.fs, beats, landmarks))
    return leads


def read_noise(folder: Path) -> list[tuple[Floats, float]]:
    """The wander, electrode motion and muscle noise of the Noise Stress Test Database, each with its rate."""
    records = [wfdb.rdrecord(str(folder / name), return_res=32) for name in ("bw", "em", "ma")]
    return [(record.p_signal.T.ravel(), record.fs) for record in records]
