"""Installing one device's agent, over an earlier one if need be, and removing it. Neither deletes unsent ECG."""

import logging
import sys
import time
from contextlib import suppress
from pathlib import Path

from patient_agent import autostart, choices, handover, keeper, logs, page, spool, uploader
from patient_agent.autostart import NAME, write_private
from patient_agent.config import CONFIG_NAME, Config, installed_text, parse_config, settings_in
from patient_agent.exports.outbox import Outbox
from recording.errors import NightbeatError

BUNDLE_START = b"#!/usr/bin/env python3\n"
ANSWER_S = 90  # a slow computer, whose virus scanner looks at every new file
STEADY_S = 2  # the page answers before the recording begins, so it is asked twice

log = logging.getLogger(__name__)


def this_program(bundle: Path | None, python: Path = Path(sys.executable)) -> list[str]:
    """The command that runs the agent with no terminal."""
    if sys.platform == "win32" and python.with_name("pythonw.exe").exists():
        python = python.with_name("pythonw.exe")
    return [str(python), *([str(bundle)] if bundle else ["-m", "patient_agent"])]


def install(config_text: str, folder: Path, bundle: Path | None, *, with_python: bool = False) -> int:
    """Returns once the new agent answers, with the port of its page.

    It keeps its own copies, so that emptying the downloads folder does no harm: `with_python`, of this Python too.
    """
    folder = folder.resolve()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    old_text = installed_text(folder)
    text = choices.beside_others(choices.with_choices(config_text, folder), folder)
    config = parse_config(text)
    _refuse_outdated(config, old_text)
    code = bundle and _without_prefix(bundle.read_bytes())
    if config.watched:
        with suppress(OSError):  # it may be on a drive that is not plugged in
            config.watched.mkdir(parents=True, exist_ok=True)
    autostart.stop(config, folder)
    handover.take_over(config, folder)
    python, copy, icon = Path(sys.executable), folder / f"{NAME}.pyz", None
    if sys.platform == "win32" and with_python:
        from patient_agent.windows import program

        copy.unlink(missing_ok=True)
        home = program.install(config, python.parent)
        python, copy, icon = home / python.name, home / copy.name, home / program.UNINSTALLER
    write_private(folder / CONFIG_NAME, text.encode())
    if code:
        write_private(copy, code)
    logged_bytes = logs.length(folder)
    autostart.register(config, folder, this_program(copy if code else None, python), icon)
    return await_answer(folder, logged_bytes)


def await_answer(folder: Path, logged_bytes: int) -> int:
    """The port of the agent's page. `logged_bytes` is the length of the log before the agent was started."""
    give_up_s = time.monotonic() + ANSWER_S
    while not (fault := logs.last_fault(folder, logged_bytes)) and time.monotonic() < give_up_s:
        answered = page.fetch_view(folder)
        time.sleep(STEADY_S if answered else keeper.POLL_S)
        if answered and (view := page.fetch_view(folder)):
            return int(view["port"])
    raise NightbeatError(f"the agent did not start ({fault or 'it does not answer'}); its log is in {folder}")


def uninstall(config: Config, folder: Path) -> int:
    """Send what can be sent, and remove the program and the password. Returns how many files are kept unsent."""
    folder = folder.resolve()
    autostart.stop(config, folder)
    autostart.unregister(config, folder)
    exports = Outbox(folder)
    try:
        handover.take_over(config, folder)
        spool.finish_abandoned(folder)
        uploader.send_waiting(config, folder)
        exports.send_waiting(config)
    except (NightbeatError, OSError) as error:
        log.warning("Not everything could be sent: %s.", error)
    if not (unsent := len({*spool.waiting(folder), *spool.growing(folder), *exports.waiting()})):
        spool.forget_sent(folder, keep_days=0)
    settings = settings_in(installed_text(folder))
    kept = [f"{line}\n" for name, (_, line) in settings.items() if name != "password"]
    write_private(folder / CONFIG_NAME, "".join(kept).encode())
    if sys.platform == "win32":
        from patient_agent.windows import program

        program.unlist(config)
    (folder / f"{NAME}.pyz").unlink(missing_ok=True)
    return unsent


def _refuse_outdated(config: Config, old_text: str) -> None:
    """An older download, still in the downloads folder, must not replace a login that works."""
    if settings_in(old_text).get("password", (config.password,))[0] == config.password:
        return
    try:
        with uploader.connected(config):
            pass
    except uploader.UploadError as error:
        answer = str(error.__cause__).lower()
        if answer.startswith("530") and "too many" not in answer:  # the old agent's tries may have caused a lock-out
            raise NightbeatError(
                "this download is out of date, so nothing was changed; open the newest one from the clinic"
            ) from error


def _without_prefix(bundle: bytes) -> bytes:
    """The Windows set-up is a program with the bundle at its end."""
    return bundle[max(bundle.rfind(BUNDLE_START + b"PK"), 0) :]
