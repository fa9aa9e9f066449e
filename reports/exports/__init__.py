"""A recording as WFDB, EDF+ or CSV files, written a block at a time."""

from io import BytesIO
from pathlib import Path

from classifier.result import Beats
from recording.errors import NightbeatError
from recording.model import Recording
from reports.exports.edf import write_edf
from reports.exports.table import write_csv
from reports.exports.wfdb import write_wfdb

__all__ = ["edf_bytes", "export_signal"]


def export_signal(recording: Recording, format: str, folder: Path, stem: str, beats: Beats | None = None) -> list[Path]:
    """The files written. Beats go with WFDB, as an annotation file."""
    if format not in ("wfdb", "edf", "csv"):
        raise NightbeatError(f"{format} is no signal format; choose wfdb, edf or csv")
    folder.mkdir(parents=True, exist_ok=True)
    if format == "wfdb":
        return write_wfdb(recording, folder, stem, beats)
    path = folder / f"{stem}.{format}"
    with path.open("wb") as file:
        (write_edf if format == "edf" else write_csv)(recording, file)
    return [path]


def edf_bytes(recording: Recording) -> bytes:
    file = BytesIO()
    write_edf(recording, file)
    return file.getvalue()
