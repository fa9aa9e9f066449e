"""recorder.json: how far the ECG is on disk, and what is still lacking."""

import json
import logging
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from patient_agent.catch_up.clock_rate import Rate
from patient_agent.catch_up.holes import Boot, Hole, Place
from patient_agent.spool import replace_durably

VERSION = 1
NAME = "recorder.json"

log = logging.getLogger(__name__)


@dataclass
class Progress:
    owner: str
    """Stands for the patient and the recorder's calibration. Progress with another owner is never used."""
    chip_id: int | None = None
    last: Place | None = None
    """The end of the live ECG. None before the first, so that nothing older is ever asked for."""
    rate: Rate = field(default_factory=Rate)
    holes: list[Hole] = field(default_factory=list)


def had_chip(folder: Path) -> bool:
    """Whether the recorder remembered when it was last heard."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads((folder / NAME).read_bytes())["last"] is not None
    return False


def load_progress(folder: Path, owner: str) -> Progress:
    """Raises OSError if the file is there but cannot be opened."""
    try:
        saved = json.loads((folder / NAME).read_bytes())
        if (saved["version"], saved["owner"]) == (VERSION, owner):
            last = saved["last"] and Place(Boot(*saved["last"][0]), *saved["last"][1:])
            return Progress(
                owner, saved["chip_id"], last, Rate(*saved["rate"]), [Hole(**hole) for hole in saved["holes"]]
            )
        log.warning("The recorder has changed hands or firmware, so what it kept before now will not be fetched.")
    except FileNotFoundError:
        pass
    except (ValueError, KeyError, TypeError, IndexError):
        log.warning("%s is damaged, so what the recorder kept before now will not be fetched.", NAME)
    return Progress(owner)


def save_progress(folder: Path, progress: Progress, durable: bool) -> None:
    replace_durably(folder / NAME, json.dumps({"version": VERSION, **vars(progress)}, default=vars), durable)
