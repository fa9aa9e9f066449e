"""Naming a file's format from its first bytes."""

import re

from recording.errors import UnreadableFileError
from recording.readers.encoding import decode_head

LONGEST_DAILY_ROW = 200
_NEXT = r'"? *[,;\t] *"?'
DAILY_ROW = re.compile(
    rf' *"?([^\s,;"\0][^\t,;"\0]{{0,63}}?){_NEXT}(\d{{7,8}}){_NEXT}'
    rf"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d(?:[.,]\d+)?){_NEXT}"
    r'([-+−]?\d*[.,]?\d+(?:[eE][-+]?\d+)?|[nN]a[nN]|)"?[\s,;]*'
)

_WFDB = re.compile(r"[^\s,;/]+(/\d+ +\d+( .*)?\n[\w~.-]+ \d+| \d+( +[\d.].*)?\n\S*[^\d\s,;.:+-]\S* \d+\S*( .*)?)(\n|$)")
_SCP_POINTERS = re.compile(rb".{8}\0\0..\0\0.{8}\0\0.{8}\x01\0.{8}\x02\0", re.DOTALL)
_MAGIC = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip", b"\xffBIOSEMI": "edf", b"ISHNE1.0": "ishne", b"ALIVE\0": "atc"}
_FOREIGN = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV",
    b"MATLAB": "a MATLAB file; if it has a .hea file, give that, or both as one zip",
}


def format_of(head: bytes) -> str:
    from recording.dayfile import MAGIC

    for magic, name in {MAGIC: "dayfile", **_MAGIC}.items():
        if head.startswith(magic):
            return name
    if head.startswith(b"0       ") and re.match(rb"\d\d\D\d\d\D.{10}\d+ ", head[168:192]):
        return "edf"
    if head[128:132] == b"DICM":
        return "dicom"
    if head[16:22] == b"SCPECG" or _SCP_POINTERS.match(head):
        return "scp"
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise UnreadableFileError(f"the file holds no ECG samples that can be read: it is {kind}")
    return _text_format(decode_head(head).strip("\0 \t\n"))


def _text_format(text: str) -> str:
    if not text:
        raise UnreadableFileError("the file is empty")
    lines = [line for line in text.split("\n", 400)[:400] if line.strip()]
    if any(DAILY_ROW.fullmatch(line) for line in lines if len(line) < LONGEST_DAILY_ROW):
        return "daily_text"
    if len(re.findall(r"[\x00-\x08\x0e-\x1a\ufffd]", text[:8192])) > max(len(text[:8192]) / 20, 4):
        raise UnreadableFileError("the file is in no known ECG format (of a WFDB record, give the .hea file or a zip)")
    if re.match(r"<[?!A-Za-z]", text):
        return "xml"
    if re.match(r'((```|//).*\n)*\{\s*"|\[\s*([\[{]|(-?[\d.]+([eE][-+]?\d+)?|null|NaN)\s*,)', text):
        return "json"
    described = [" ".join(line[:300].split()) for line in lines if not line.lstrip().startswith("#")]
    return "wfdb" if _WFDB.match("\n".join(described[:2])) else "text"
