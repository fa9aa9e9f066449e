"""Fetching the public databases from PhysioNet, each file checked against the checksums published with it."""

import csv
import hashlib
import http.client
import re
import urllib.request
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from classifier.training import prepare
from classifier.training.manifest import shipped_records
from recording.errors import NightbeatError

TIMEOUT_S = 60
LARGEST_FILE_BYTES = 64 << 20
CONNECTIONS = 4
ATTEMPTS = 3
_SHARED_FILES = ("ALARMS", "bw", "em", "ma")
"""With the CSV files, what belongs to no patient and is always fetched."""


@dataclass(frozen=True)
class Database:
    address: str
    wanted: str
    """A pattern for the paths to fetch. They are stored without their folders."""
    labels: Callable[[Path], prepare.Rows] | None = None
    """Makes the folder ready, and gives the rows of its labels.csv."""
    converted: bool = False
    """Its published files are kept apart, and `labels` writes the records from them."""


DATABASES = {
    "mitdb": Database("mitdb/1.0.0", r"\d+\.(hea|dat|atr)"),
    "qtdb": Database("qtdb/1.0.0", r"sele?\d+\.(hea|dat|atr|q1c)"),
    "ludb": Database("ludb/1.0.1", r"data/\d+\.\w+"),
    "nstdb": Database("nstdb/1.0.0", r"(bw|em|ma|118e06)\.(hea|dat|atr)"),
    "vfdb": Database("vfdb/1.0.0", r"\d+\.(hea|dat|atr)"),
    "afdb": Database("afdb/1.0.0", r"\d+\.(hea|atr|qrs)"),
    "nsrdb": Database("nsrdb/1.0.0", r"\d+\.(hea|atr)"),
    "svdb": Database("svdb/1.0.0", r"\d+\.(hea|dat|atr)"),
    "afpdb": Database("afpdb/1.0.0", r"[npt]\d+c?\.(hea|dat)"),
    "cudb": Database("cudb/1.0.0", r"cu\d+\.(hea|dat|atr)", prepare.prepare_cudb),
    "alarms2015": Database(
        "challenge-2015/1.0.0", r"training/([abftv]\d+[ls]\.(hea|mat|dat)|ALARMS)", prepare.prepare_alarms, True
    ),
    "cinc2017": Database(
        "challenge-2017/1.0.0", r"training/((A\d+/)?A\d+\.(hea|mat)|REFERENCE\.csv)", prepare.prepare_cinc
    ),
    "chapman": Database(
        "ecg-arrhythmia/1.0.0",
        # JS01052 is published with a header that cannot be read.
        r"WFDBRecords/\d+/\d+/(?!JS01052)JS0[01]\d+\.(hea|mat)|ConditionNames_SNOMED-CT\.csv",
        prepare.prepare_chapman,
    ),
    "ptbxl": Database(
        "ptb-xl/1.0.3",
        r"records500/\d+/\d+_hr\.(hea|dat)|ptbxl_database\.csv|scp_statements\.csv",
        prepare.prepare_ptbxl,
        True,
    ),
}


def fetch(
    names: Sequence[str], data: Path, server: str, progress: Callable[[str], None], shipped: bool = False
) -> list[Path]:
    """All of them where `names` is empty. Files already right are kept, so a broken run is simply run again.

    With `shipped`, only the records that the manifests name, in the databases that they name.
    """
    if unknown := [name for name in names if name not in DATABASES]:
        raise NightbeatError(f"there is no database {unknown[0]}; choose from {', '.join(DATABASES)}")
    if not server.startswith(("https://", "http://")):
        raise NightbeatError(f"the server's address must begin with https:// or http://, and {server} does not")
    chosen = shipped_records() if shipped else {}
    for name in names or DATABASES:
        progress(f"Fetching {name}")
        _fetch_database(
            DATABASES[name], f"{server.rstrip('/')}/{DATABASES[name].address}", data / name, chosen.get(name)
        )
    return [data / name for name in names or DATABASES]


def _fetch_database(database: Database, url: str, folder: Path, records: set[str] | None) -> None:
    listing = _download(f"{url}/SHA256SUMS.txt").decode("utf-8", "replace")
    listed = re.findall(r"^([0-9a-f]{64}) +\*?(\S+)\s*$", listing, re.MULTILINE)
    wanted = {path: digest for digest, path in listed if re.fullmatch(database.wanted, path, re.ASCII)}
    wanted = {path: digest for path, digest in wanted.items() if records is None or _is_needed(path, records)}
    if not wanted:
        raise NightbeatError(f"{url}/SHA256SUMS.txt lists none of the records expected")
    target = folder / prepare.ORIGINALS if database.converted else folder
    target.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        list(pool.map(lambda path: _fetch_file(f"{url}/{path}", wanted[path], target), wanted))
    if database.labels:
        rows = list(database.labels(folder))
        with (folder / "labels.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)


def _is_needed(path: str, records: set[str]) -> bool:
    name = PurePosixPath(path).stem.removesuffix("_hr")
    return path.endswith(".csv") or name in records or name in _SHARED_FILES


def _fetch_file(url: str, digest: str, folder: Path) -> None:
    target = folder / url.rpartition("/")[2]
    if target.exists() and hashlib.sha256(target.read_bytes()).hexdigest() == digest:
        return
    content = _download(url)
    if hashlib.sha256(content).hexdigest() != digest:
        raise NightbeatError(f"{url} does not match its published checksum, and was not kept")
    partial = target.with_name(f"{target.name}.part")
    partial.write_bytes(content)
    partial.replace(target)


def _download(url: str) -> bytes:
    for _ in range(ATTEMPTS):
        try:
            with urllib.request.urlopen(url, timeout=TIMEOUT_S) as response:
                content: bytes = response.read(LARGEST_FILE_BYTES + 1)
        except (OSError, http.client.HTTPException) as error:
            cause = str(error)
            continue
        if len(content) > LARGEST_FILE_BYTES:
            raise NightbeatError(f"{url} is over {LARGEST_FILE_BYTES >> 20} MB, which no record should be")
        return content
    raise NightbeatError(f"could not fetch {url}: {cause}")
