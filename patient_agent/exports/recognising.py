"""Telling an ECG export from the patient's other files, which must not leave the computer.

The clinic decides whether an ECG can be read. A file that claims to be one is sent even if it is damaged, so that staff
see it.
"""

import gzip
import re
import statistics
import zipfile
import zlib
from bisect import bisect
from dataclasses import replace

from patient_agent.config import decode_config
from patient_agent.exports.listing import HEAD_BYTES, File

LEAST_SAMPLES = 500  # ten seconds at the slowest rate that shows beats
MOST_COLUMNS = 16  # a wider table may hold its trace along the rows
BEYOND_CHANCE = 3  # standard errors. Higher keeps more tables at home, and in the end a noisy ECG
FASTEST_WAV_HZ = 4000  # anything faster may be speech
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError, ValueError)
"""What a broken archive raises, and one with a password or an unusual compression."""

_ECG_SUFFIXES = {".edf", ".bdf", ".hea", ".scp", ".ecg", ".ekg", ".atc", ".ishne", ".aecg"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".dat", ".asc"}
_PROSE_SUFFIXES = {".txt", ".log", ""}  # may be notes about an ECG, so their name alone is not enough
_DATA_SUFFIXES = {".xml", ".dcm", ".dicom", ".bin", ".raw", ".rec", ".wav", ".xlsx", ".npy", ".npz", ".mat"}
_ECG_WORD = re.compile(
    r"(?<![a-z])(ecg|ekg|holter|ele[ck]tro[ck]ardio)|(?-i:ECG|EKG|Ecg)|экг|екг|ηκγ|心电|心電|심전도|אקג|تخطيط.?القلب",
    re.IGNORECASE,
)
_ECG_CONTENT = re.compile(
    rb"0 {7}[^\r\n]{176}\d[ \d]{7}|\xffBIOSEMI|ISHNE1\.0|ALIVE\0|.{16}SCPECG"
    rb"|.{0,4096}1\.2\.840\.10008\.5\.1\.4\.1\.1\.9\.1\.",  # DICOM's ECG waveforms, and not its pictures
    re.DOTALL,
)
_ECG_XML = re.compile(r"<(\w+:)?(AnnotatedECG|RestingECG)", re.IGNORECASE)
_PLACES = re.compile(r"latitude|\blat\b.{0,40}\b(lon|lng|long)\b", re.IGNORECASE | re.DOTALL)
_NUMBER = re.compile(r"-?[0-9]{1,18}(?:\.[0-9]+)?")
_TOKEN = re.compile(
    r"(?P<word>\d{4}[-/.]\d\d[-/.]\d\d|\d\d?[-/.]\d\d?[-/.]\d\d+|\d\d?:\d\d(?=:\d\d|[\s,;])|[^\W\d_]{2,})"
    r"|\d+(?:\.\d+)?"
)


def is_ecg(file: File) -> bool:
    """Documents, pictures and whatever else has no suffix of data are not even opened."""
    suffix = file.name.suffix.lower()
    if suffix == ".gz":
        return _packs_ecg(file)
    if not file.size or suffix not in _ECG_SUFFIXES | _TABLE_SUFFIXES | _PROSE_SUFFIXES | _DATA_SUFFIXES:
        return False
    head = file.head()
    if not head.strip(b"\0"):  # room that a sync program or a download has set aside
        return False
    if suffix in _ECG_SUFFIXES or _ECG_CONTENT.match(head) or (is_named_ecg(file) and suffix not in _PROSE_SUFFIXES):
        return True
    if suffix == ".wav":
        return head[8:16] == b"WAVEfmt " and int.from_bytes(head[24:28], "little") <= FASTEST_WAV_HZ
    if suffix == ".xlsx":
        return _workbook_holds_ecg(file)
    text = decode_config(head).replace("\0", "")
    if suffix == ".xml":
        return bool(_ECG_XML.search(text))
    if suffix in _DATA_SUFFIXES:
        return False
    return _holds_samples(text) and bool(_ECG_WORD.search(text) or not (_PLACES.search(text) or _is_no_trace(text)))


def is_named_ecg(file: File) -> bool:
    return bool(_ECG_WORD.search(file.name.name))


def _holds_samples(text: str) -> bool:
    """Samples are a long run of numbers. Accounts, diaries and logs keep bringing a new word, date or minute."""
    words, run = set(), 0
    for token in _TOKEN.finditer(text):
        if not (word := token["word"]):
            run += 1
            if run >= LEAST_SAMPLES:
                return True
        elif word not in words:
            words.add(word)
            run = 0
    return False


def _is_no_trace(text: str) -> bool:
    """A table in which every column either counts the rows or jumps at random. In doubt it may be a trace.

    Beats are not looked for, since the ECG that matters most has none.
    """
    rows = [row for line in text.splitlines() if (row := _NUMBER.findall(line))]
    width = statistics.mode(map(len, rows)) if rows else 0
    rows = [row for row in rows if len(row) == width]
    if len(rows) < LEAST_SAMPLES or width > MOST_COLUMNS:
        return False
    return not any(_may_be_a_trace([float(number) for number in column]) for column in zip(*rows, strict=True))


def _may_be_a_trace(values: list[float]) -> bool:
    if values == (ordered := sorted(values)):
        return values[0] == values[-1]
    ranks = [bisect(ordered, value) for value in values]  # or R waves, and a number in the heading, outweigh the rest
    least = BEYOND_CHANCE / len(values) ** 0.5
    try:
        return any(abs(statistics.correlation(ranks[:-lag], ranks[lag:])) > least for lag in (1, 2, 3))
    except statistics.StatisticsError:  # a flat line, but for one end
        return True


def _packs_ecg(file: File) -> bool:
    name = file.name.with_suffix("")
    if name.suffix.lower() in (".gz", ".xlsx"):
        return False
    with file.open() as packed:
        try:
            return is_ecg(replace(file, name=name, open=lambda: gzip.GzipFile(fileobj=packed)))  # type: ignore[arg-type,return-value]
        except DAMAGE:
            return is_named_ecg(file) or name.suffix.lower() in _ECG_SUFFIXES


def _workbook_holds_ecg(file: File) -> bool:
    """A workbook keeps dates as numbers, so it has to say ECG somewhere as well."""
    texts = []
    with file.open() as content:
        try:
            with zipfile.ZipFile(content) as workbook:
                for name in filter(
                    re.compile(r"xl/(sharedStrings|worksheets/\w+)\.xml").fullmatch, workbook.namelist()
                ):
                    with workbook.open(name) as part:
                        texts.append(re.sub(r"<[^>]*>?", " ", part.read(HEAD_BYTES).decode(errors="replace")))
        except DAMAGE:
            return False
    return any(map(_ECG_WORD.search, texts)) and any(map(_holds_samples, texts))
