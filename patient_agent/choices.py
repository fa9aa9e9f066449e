"""What was chosen on this computer, carried over into a new configuration from the clinic."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from patient_agent.config import CONFIG_NAME, Config, installed_text, parse_config, settings_in
from patient_agent.handover import is_anothers
from patient_agent.logs import agents_folder
from recording.errors import NightbeatError

_OF_ONE_PATIENT = ("source", "watch_folder")


def with_choices(text: str, folder: Path) -> str:
    """The new configuration, and whatever the installed one sets that the new one does not."""
    config, old_text = parse_config(text), installed_text(folder)
    left_out = {*tomllib.loads(text), *(_OF_ONE_PATIENT if is_anothers(config, folder) else ())}
    for name, (_, line) in settings_in(old_text).items():
        with suppress(NightbeatError):
            if name not in left_out:
                parse_config(longer := f"{text.rstrip()}\n{line}\n")
                text = longer
    return text


def beside_others(text: str, folder: Path) -> str:
    """With a page of its own, so that a bookmark never leads to another patient's diary."""
    config, others = parse_config(text), list(_other_agents(folder))
    for other in others:
        if _share_files(config, other) and not 0 < config.patient_id == other.patient_id:
            raise NightbeatError(
                f"the agent of {other.device} watches {other.watched} already, and each patient needs their own folder"
            )
    taken = {other.page_port for other in others}
    if "page_port" in tomllib.loads(text) or config.page_port not in taken:
        return text
    return f"{text.rstrip()}\npage_port = {next(port for port in count(config.page_port) if port not in taken)}\n"


def _other_agents(folder: Path) -> Iterator[Config]:
    for path in {*agents_folder().resolve().glob(f"*/{CONFIG_NAME}")} - {folder / CONFIG_NAME}:
        with suppress(NightbeatError, OSError):
            yield parse_config(installed_text(path.parent))


def _share_files(config: Config, other: Config) -> bool:
    if not (config.watched and other.watched):
        return False
    ours, theirs = config.watched.resolve(), other.watched.resolve()
    return ours.is_relative_to(theirs) or theirs.is_relative_to(ours)
