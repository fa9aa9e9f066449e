"""From a database as PhysioNet publishes it to the folder that the catalogue reads: its labels.csv, and any cutting."""

import ast
import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import wfdb
from scipy.signal import resample_poly

from classifier.beats.arrays import Floats

ORIGINALS = "originals"
"""The folder that keeps the published files of a database whose records are cut or converted."""

CHAPMAN_RHYTHMS = {
    "164889003": "AFIB",
    "164890007": "AF",
    "426761007": "SVT",
    "426177001": "SB",
    "427084000": "ST",
    "427393009": "SA",
    "426783006": "SR",
}
"""By SNOMED CT code. The first that a record has is its rhythm."""

ALARM_CUT_S = 180  # the alarm sounds 300 s into a published record, and so 120 s into ours
SHOCKABLE_WINDOW_S = 5
PTBXL_LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")  # the other four follow from I and II
PTBXL_LAST_FOLD = 8  # its authors keep folds 9 and 10 for validation and testing
_ECG_LEAD = re.compile(r"I{1,3}|aV[RLF]|V\d?|MCL\d?", re.IGNORECASE)
_COUNTS_PER_MV = 200

Rows = Iterable[Sequence[object]]


def prepare_cinc(folder: Path) -> Rows:
    yield "record", "label"
    for row in csv.reader((folder / "REFERENCE.csv").read_text(encoding="utf-8").splitlines()):
        if len(row) == 2 and (folder / f"{(name := PurePosixPath(row[0]).name)}.hea").exists():
            yield name, row[1]


def prepare_chapman(folder: Path) -> Rows:
    """PhysioNet's copy has the diagnoses, but not the intervals that the ECG machine measured."""
    measured = ["rate_bpm", "qrs_ms", "qt_ms", "qrs_axis_deg", "t_axis_deg"]
    table = folder / "ConditionNames_SNOMED-CT.csv"
    acronyms = (
        {row["Snomed_CT"].strip(): row["Acronym Name"] for row in _read_csv(table)[::-1]} if table.exists() else {}
    )
    yield "record", "rhythm", "conditions", "sex", *measured, "age", "snomed"
    for header in sorted(folder.glob("*.hea")):
        notes = dict(re.findall(r"^#\s*(\w+):\s*(\S+)", header.read_text(encoding="latin-1"), re.MULTILINE))
        codes = notes.get("Dx", "").split(",")
        if rhythms := [name for code, name in CHAPMAN_RHYTHMS.items() if code in codes]:
            conditions = " ".join(acronyms.get(code, code) for code in codes)  # the published table lacks a few
            person = notes.get("Sex", "").upper(), *["nan"] * len(measured), notes.get("Age", "")
            yield header.stem, rhythms[0], conditions, *person, " ".join(codes)


def prepare_alarms(folder: Path) -> Rows:
    """The ECG leads alone, from two minutes before the alarm."""
    yield "record", "alarm", "true_alarm"
    for row in csv.reader((folder / ORIGINALS / "ALARMS").read_text(encoding="utf-8").splitlines()):
        if len(row) == 3 and (header := folder / ORIGINALS / f"{PurePosixPath(row[0]).name}.hea").exists():
            record = wfdb.rdrecord(str(header.with_suffix("")))
            ecg = [index for index, name in enumerate(record.sig_name) if _ECG_LEAD.fullmatch(name)]
            mv = record.p_signal[round(ALARM_CUT_S * record.fs) :, ecg]
            _write_record(folder / header.stem, mv, record.fs, [record.sig_name[index] for index in ecg])
            yield header.stem, *row[1:]


def prepare_cudb(folder: Path) -> Rows:
    """A window is shockable if most of it lies in a span marked as VT, flutter or fibrillation."""
    yield "record", "start_s", "end_s", "shockable"
    for path in sorted(folder.glob("*.atr")):
        header, notes = wfdb.rdheader(str(path.with_suffix(""))), wfdb.rdann(str(path.with_suffix("")), "atr")
        shockable = np.zeros(header.sig_len, bool)
        for sample, symbol, note in zip(notes.sample, notes.symbol, notes.aux_note, strict=True):
            if symbol in "[]+":
                shockable[sample:] = symbol == "[" or note.startswith(("(VT", "(VF"))
        for start_s in range(0, int(header.sig_len / header.fs) - SHOCKABLE_WINDOW_S + 1, SHOCKABLE_WINDOW_S):
            end_s = start_s + SHOCKABLE_WINDOW_S
            share = shockable[round(start_s * header.fs) : round(end_s * header.fs)].mean()
            yield path.stem, start_s, end_s, int(share > 0.5)


def prepare_ptbxl(folder: Path) -> Rows:
    """Eight leads at half the published 500 Hz."""
    originals = folder / ORIGINALS
    (folder / "scp_statements.csv").write_bytes((originals / "scp_statements.csv").read_bytes())
    statements = {row[""]: row for row in _read_csv(folder / "scp_statements.csv")}
    person = "fs_hz", "patient_id", "strat_fold", "age", "sex"
    yield "record", *person, "super_class", "sub_class", "rhythm", "form", "scp_codes", "infarction_stadium"
    for row in _read_csv(originals / "ptbxl_database.csv"):
        name = f"{int(row['ecg_id']):05}"
        if int(row["strat_fold"]) > PTBXL_LAST_FOLD or not (originals / f"{name}_hr.hea").exists():
            continue
        record = wfdb.rdrecord(str(originals / f"{name}_hr"), channel_names=list(PTBXL_LEADS))
        _write_record(folder / name, resample_poly(record.p_signal, 1, 2, padtype="line"), record.fs / 2, PTBXL_LEADS)
        codes = list(ast.literal_eval(row["scp_codes"]))
        classes = (
            " ".join(sorted({statements[code][column] for code in codes} - {""}))
            for column in ("diagnostic_class", "diagnostic_subclass")
        )
        kinds = (" ".join(code for code in codes if statements[code][column]) for column in ("rhythm", "form"))
        patient = record.fs // 2, int(float(row["patient_id"])), row["strat_fold"], _ptbxl_age(row["age"])
        sex = "female" if row["sex"] == "1" else "male"
        yield name, *patient, sex, *classes, *kinds, " ".join(codes), row["infarction_stadium1"]


def _ptbxl_age(text: str) -> int | str:
    """Ages over 89 are published as 300."""
    return int(float(text)) if text and float(text) < 300 else ""


def _read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _write_record(path: Path, mv: Floats, fs_hz: float, leads: Sequence[str]) -> None:
    count = len(leads)
    scale = {"fmt": ["16"] * count, "adc_gain": [_COUNTS_PER_MV] * count, "baseline": [0] * count}
    wfdb.wrsamp(path.name, fs_hz, ["mV"] * count, list(leads), mv, write_dir=str(path.parent), **scale)
