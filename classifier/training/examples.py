"""Recordings with known beats: from WFDB databases, from a clinic's folders, or confirmed in the portal."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray

from classifier.beats.arrays import Flags, Floats, snippets
from classifier.result import F, N, Q, S, V
from recording.errors import NightbeatError
from recording.model import Recording

CLASS_OF_SYMBOL = {
    symbol: label
    for label, symbols in ((N, "NLRBej"), (S, "AaJSn"), (V, "VEr"), (F, "F"), (Q, "Q/f?"))
    for symbol in symbols
}
BEAT_DATABASES = ("mitdb", "qtdb")
SAME_PATIENT = {"202": "201"}


@dataclass(frozen=True)
class Example:
    """Beats whose class is known. `label` indexes BEAT_CLASSES."""

    recording: Recording
    time_s: NDArray[np.float64]
    label: NDArray[np.uint8]
    name: str = ""
    database: str = "clinic"
    complete: bool = False
    """Every beat is listed, so that whatever else looks like one is not."""
    paced: bool = False
    flutter_s: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Spans of ventricular flutter, which has no beats to count."""

    @property
    def patient(self) -> str:
        return SAME_PATIENT.get(self.name, self.name)

    @cached_property
    def qrs_s(self) -> NDArray[np.float64]:
        """The beats' times, all moved to where the average QRS is steepest. Some databases mark its onset, which lies
        nearer to the P wave, and would teach that as the beat."""
        fs_hz, first_s = self.recording.fs_hz, self.time_s[:200]
        if not self.complete or not len(first_s):
            return self.time_s
        mv, reach = self.recording.millivolts(0, round((first_s[-1] + 1) * fs_hz)), round(0.15 * fs_hz)
        slope = np.nansum(np.abs(np.diff(mv)), axis=0)
        average = snippets(slope, np.rint(first_s * fs_hz).astype(np.intp), reach, reach).mean(axis=0)
        return self.time_s + (np.convolve(average, np.hanning(reach), "same").argmax() - reach) / fs_hz

    def in_flutter(self, time_s: Floats) -> Flags:
        return np.searchsorted(self.flutter_s.ravel(), time_s) % 2 == 1


def read_wfdb(header: Path) -> Recording:
    record = wfdb.rdrecord(str(header.with_suffix("")), return_res=32)
    return Recording.from_millivolts(record.p_signal.T, record.fs, tuple(record.sig_name))


def read_example(header: Path) -> Example:
    recording, notes = read_wfdb(header), wfdb.rdann(str(header.with_suffix("")), "atr")
    time_s, symbol = notes.sample / recording.fs_hz, np.array(notes.symbol)
    is_beat = np.isin(symbol, list(CLASS_OF_SYMBOL))
    starts, ends = time_s[symbol == "["], np.append(time_s[symbol == "]"], recording.duration_s)
    return Example(
        recording,
        time_s[is_beat],
        np.array([CLASS_OF_SYMBOL[each] for each in symbol[is_beat]], np.uint8),
        header.stem,
        header.parent.name,
        complete=True,
        paced="/" in symbol,
        flutter_s=np.column_stack([starts, ends[: len(starts)]]),
    )


def database_folder(path: Path) -> Path:
    """The folder that holds the databases: `path` itself, or `ecg` inside it."""
    if not path.is_dir():
        raise NightbeatError(f"there is no folder {path}; run `nightbeat datasets fetch`, or name another with --data")
    return path / "ecg" if (path / "ecg").is_dir() else path


def database_examples(data: Path) -> list[Example]:
    notes = [path for database in BEAT_DATABASES for path in sorted((data / database).glob("*.atr"))]
    if not notes:
        raise NightbeatError(f"{data} holds no mitdb or qtdb records with beat labels; run `nightbeat datasets fetch`")
    in_mitdb = {f"sel{path.stem}" for path in (data / "mitdb").glob("*.hea")}  # qtdb repeats parts of these records
    return [read_example(path.with_suffix(".hea")) for path in notes if path.stem not in in_mitdb]
