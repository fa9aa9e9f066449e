"""A computer that passes to another patient. The clinic files ECG by login and date, and on that day both would fit.

So wearer.json says for whom the folder was last used. What is unsent when that changes still goes to the clinic, since
it may hold an emergency, but under a name that sends it to the inbox, for a person to assign.
"""

import hashlib
import json
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from patient_agent import spool
from patient_agent.config import CONFIG_NAME, Config, installed_text, settings_in
from patient_agent.logs import agents_folder
from recording.dayfile import LEFT_BEHIND

VERSION = 1
NAME = "wearer.json"
_UNSENT = (*(f"*{suffix}" for suffix in (spool.FINISHED, spool.OPEN, spool.DRAFT, spool.RECEIPTED)), "exports/*.export")
_NOTES = "notes.jsonl"

Wearer = dict[str, Any]


def take_over(config: Config, folder: Path) -> None:
    """Before anything is recorded or sent with this configuration. After a crash or an OSError it is safe to repeat."""
    last, since_s = _last_wearer(folder), handed_over_s(folder)
    if is_anothers(config, folder):
        _mark_as_left_behind(folder)
        since_s = time.time()
    elif last is None and _has_served_another(config):
        since_s = time.time()
    wearer = {"version": VERSION, **_wearer(vars(config)), "handed_over_s": since_s}
    if wearer != last:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        spool.replace_durably(folder / NAME, json.dumps(wearer))


def is_anothers(config: Config, folder: Path) -> bool:
    """Whether the folder was last used for another patient, or may have been."""
    if (last := _last_wearer(folder)) is None:
        return False
    now = _wearer(vars(config))
    for key in ("patient_id", "assignment_id"):
        if last.get(key) and now[key]:
            return bool(last[key] != now[key])
    return config.reissued and last.get("password_sha256") != now["password_sha256"]


def handed_over_s(folder: Path) -> float:
    """Exports from before this Unix time may be another patient's. Zero if the computer has served no other."""
    return float((_recorded(folder) or {}).get("handed_over_s", 0))


def _wearer(settings: dict[str, Any]) -> Wearer:
    ids = {key: settings.get(key, 0) for key in ("patient_id", "assignment_id")}
    return {**ids, "password_sha256": hashlib.sha256(str(settings.get("password")).encode()).hexdigest()}


def _recorded(folder: Path) -> Wearer | None:
    with suppress(FileNotFoundError, ValueError, TypeError):
        return dict(json.loads((folder / NAME).read_bytes()))
    return None


def _last_wearer(folder: Path) -> Wearer | None:
    """An older agent left only its settings, or only its ECG. None for a folder that has not been used."""
    if recorded := _recorded(folder):
        return recorded
    if text := installed_text(folder):
        return _wearer({name: value for name, (value, _) in settings_in(text).items()})
    return {} if _unsent(folder) or (folder / _NOTES).exists() else None


def _has_served_another(config: Config) -> bool:
    """With another device, whose patient may have used the same watched folder."""
    others = {path.parent for name in (NAME, CONFIG_NAME) for path in agents_folder().glob(f"*/{name}")}
    return any(not 0 < config.patient_id == (_last_wearer(other) or {}).get("patient_id") for other in others)


def _unsent(folder: Path) -> list[Path]:
    return [path for pattern in _UNSENT for path in folder.glob(pattern)]


def _mark_as_left_behind(folder: Path) -> None:
    """Diary entries that had no ECG to travel with cannot be sent alone, and are kept aside."""
    for path in _unsent(folder):
        if not path.name.startswith(LEFT_BEHIND):
            path.replace(path.with_name(LEFT_BEHIND + path.name))
    if (folder / _NOTES).exists():
        (aside := folder / time.strftime("last-patient-%Y%m%d-%H%M%S")).mkdir(exist_ok=True)
        shutil.move(folder / _NOTES, aside)
    spool.forget_sent(folder, keep_days=0)
