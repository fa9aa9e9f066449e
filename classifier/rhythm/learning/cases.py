"""The public databases as single-lead recordings with known rhythms."""

import csv
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import wfdb

from classifier.result import Beats, S, V
from classifier.rhythm import spans
from classifier.rhythm.spans import Spans
from recording.model import Recording

FOLDS = 5
_KINDS = {
    "(AFIB": "af",
    "(AFL": "flutter",
    "(SVTA": "svt",
    "(NOD": "junctional",
    "(J": "junctional",
    "(VT": "vt",
    "(VF": "vf",
    "(VFIB": "vf",
    "(VFL": "vf",
    "(NOISE": "noise",
    "(ASYS": "asystole",
    "(BII": "av_block",
}
_CHAPMAN = {
    "SR": "sinus",
    "SA": "sinus_arrhythmia",
    "SB": "sinus_bradycardia",
    "ST": "sinus_tachycardia",
    "AFIB": "af",
    "AF": "flutter",
    "SVT": "svt",
    "AVNRT": "svt",
    "AVRT": "svt",
}
_CINC = {"N": "sinus", "A": "af", "O": "other", "~": "unreadable"}
_BEAT_LABELS = {**dict.fromkeys("NLRejFQ/f", 0), **dict.fromkeys("AaJS", S), **dict.fromkeys("VE", V)}


@dataclass(frozen=True)
class Case:
    database: str
    record: str
    recording: Recording
    truth: dict[str, Spans] = field(default_factory=dict)
    beats: Beats | None = None
    """As people labelled them."""
    is_main_lead: bool = True
    """The first lead, or II of twelve."""

    @property
    def name(self) -> str:
        return f"{self.database}/{self.record} {self.recording.lead_names[0]}"

    @property
    def fold(self) -> int:
        return fold_of(self.record)

    def during(self, *kinds: str) -> Spans:
        return spans.merge(spans.empty(), *(self.truth[kind] for kind in kinds if kind in self.truth))

    def with_signal(self, mv: spans.Floats) -> "Case":
        old = self.recording
        return replace(self, recording=Recording.from_millivolts(mv, old.fs_hz, old.lead_names))


@dataclass(frozen=True)
class BeatList:
    """A record of which only the beats and rhythms are known."""

    database: str
    record: str
    beats: Beats
    truth: dict[str, Spans]


def fold_of(record: str) -> int:
    """All leads and all altered copies of a record share a fold."""
    return zlib.crc32(record.encode()) % FOLDS


def holter_cases(data: Path, database: str) -> Iterator[Case]:
    """Both leads of each annotated record of mitdb, qtdb or vfdb."""
    for path in sorted((data / database).glob("*.atr")):
        record, notes = wfdb.rdrecord(str(path.with_suffix(""))), wfdb.rdann(str(path.with_suffix("")), "atr")
        truth, beats = _rhythms(notes, record.fs, record.sig_len / record.fs), _beats(notes, record.fs)
        for index, mv in enumerate(record.p_signal.T):
            recording = Recording.from_millivolts(mv, record.fs, (f"{record.sig_name[index]}:{index}",))
            yield Case(database, path.stem, recording, truth, beats if len(beats) else None, index == 0)


def strip_cases(data: Path, database: str) -> Iterator[Case]:
    """Every lead of each record of cinc2017, chapman or ludb. The truth holds one rhythm, for the whole strip."""
    for name, rhythm in _strip_rhythms(data / database):
        record = wfdb.rdrecord(str(data / database / name), physical=database != "ludb")
        leads = record.p_signal.T if record.p_signal is not None else record.d_signal.T / 1000
        truth = {rhythm: np.array([[0.0, record.sig_len / record.fs]])}
        for lead, mv in zip(record.sig_name, leads, strict=True):
            recording = Recording.from_millivolts(mv, record.fs, (lead.upper(),))
            yield Case(database, name, recording, truth, None, len(leads) == 1 or lead.upper() == "II")


def _strip_rhythms(folder: Path) -> Iterator[tuple[str, str]]:
    if folder.name == "ludb":
        for path in sorted(folder.glob("*.hea")):
            header = path.read_text(encoding="latin-1")
            rhythm = "af" if "fibrillation" in header else "flutter" if "flutter" in header else "sinus"
            yield path.stem, "paced" if "pacing" in header else rhythm
    elif (folder / "labels.csv").exists():
        with (folder / "labels.csv").open(newline="", encoding="utf-8") as rows:
            for row in csv.DictReader(rows):
                yield row["record"], _CINC[row["label"]] if "label" in row else _CHAPMAN.get(row["rhythm"], "unknown")


def beat_lists(data: Path, database: str) -> Iterator[BeatList]:
    """afdb, whose beats were found by machine and have no class, or nsrdb."""
    for path in sorted((data / database).glob("*.atr")):
        stem = str(path.with_suffix(""))
        fs_hz = wfdb.rdheader(stem).fs
        notes = wfdb.rdann(stem, "atr")
        beats = _beats(wfdb.rdann(stem, "qrs") if database == "afdb" else notes, fs_hz)
        yield BeatList(database, path.stem, beats, _rhythms(notes, fs_hz, beats.time_s[-1] + 1))


def _beats(notes: wfdb.Annotation, fs_hz: float) -> Beats:
    is_beat = np.array([symbol in _BEAT_LABELS for symbol in notes.symbol])
    return Beats.at(notes.sample[is_beat] / fs_hz, [_BEAT_LABELS[s] for s in notes.symbol if s in _BEAT_LABELS])


def _rhythms(notes: wfdb.Annotation, fs_hz: float, duration_s: float) -> dict[str, Spans]:
    changes = [
        (sample / fs_hz, note.strip("\0 "))
        for sample, symbol, note in zip(notes.sample, notes.symbol, notes.aux_note, strict=True)
        if symbol == "+"
    ]
    found = defaultdict(list)
    for (start_s, note), (end_s, _) in zip(changes, [*changes[1:], (duration_s, "")], strict=False):
        if note in _KINDS:
            found[_KINDS[note]].append((start_s, end_s))
    return {kind: spans.merge(rows) for kind, rows in found.items()}
