"""The `nightbeat-agent` command."""

import argparse
import io
import logging
import signal
import sys
import threading
import zipfile
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from patient_agent import autostart, handover, installation, keeper, logs, page, spool, uploader
from patient_agent.agent import VERSION, Agent, AlreadyRunningError, only_agent
from patient_agent.choices import with_choices
from patient_agent.companion import STEP_S, Companion
from patient_agent.config import CONFIG_NAME, Config, decode_config, installed_text, parse_config
from patient_agent.desktop import Window
from patient_agent.exports.outbox import Outbox
from patient_agent.exports.watch import FolderWatch
from recording.errors import NightbeatError

BUNDLED_CONFIG = CONFIG_NAME
FIND_RECORDER_S = 30
FAILED_AND_TOLD = 3  # on any other failure the Windows set-up has to tell the patient itself

log = logging.getLogger(__name__)


class _Setup(NamedTuple):
    config: Config
    text: str
    folder: Path
    bundle: Path | None
    options: argparse.Namespace


def _tell(options: argparse.Namespace, text: str, *, good: bool = True) -> None:
    if sys.platform == "win32" and options.window:
        from patient_agent.windows.system import message_box

        message_box("Nightbeat", text, good=good)
    else:
        print(text, flush=True)


def _run(setup: _Setup) -> bool:
    """Record and upload until stopped."""
    agent, stop = Agent(setup.config, setup.folder), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    keeper.stop_when_asked(setup.folder, stop)
    logs.repeat(Companion(setup.config, agent.view).tick, STEP_S, stop)
    agent.run(stop)
    return True


def _own_command(setup: _Setup, command: str) -> list[str]:
    return autostart.agent_command(installation.this_program(setup.bundle), command, setup.folder.resolve())


def _keep(setup: _Setup) -> bool:
    """Run the installed agent, and again whenever it stops. Windows does this at login."""
    keeper.keep_running(_own_command(setup, "run"), setup.folder, Window(setup.config.device))
    return True


def _page(setup: _Setup) -> bool:
    """Open the patient's page in the browser."""
    import webbrowser

    if view := page.fetch_view(setup.folder):
        port = view["port"]
    elif sys.platform == "win32":
        logged_bytes = logs.length(setup.folder)
        autostart.start_detached(_own_command(setup, "keep"))
        port = installation.await_answer(setup.folder, logged_bytes)
    else:
        raise NightbeatError("the agent is not running; `install` starts it")
    if not webbrowser.open(page.address(port)):
        _tell(setup.options, f"Your page is at {page.address(port)}")
    return True


def _upload(setup: _Setup) -> bool:
    """Send every finished file now."""
    names = []
    with suppress(AlreadyRunningError), only_agent(setup.folder):
        handover.take_over(setup.config, setup.folder)
        spool.finish_abandoned(setup.folder)
        if setup.config.watched:
            names = FolderWatch(setup.config, setup.config.watched, setup.folder).send_all()
        else:
            names = Outbox(setup.folder).send_waiting(setup.config)
    if handover.is_anothers(setup.config, setup.folder):
        raise NightbeatError("the agent that is running was set up for another patient; `install` replaces it")
    names += uploader.send_waiting(setup.config, setup.folder)
    print("\n".join(f"The clinic has {name}." for name in names) or "Nothing is waiting to be sent.")
    return True


def _check(setup: _Setup) -> bool:
    """Test the port, the signal and the server."""
    from patient_agent.checkup import check

    all_good = True
    for good, text in check(setup.config, setup.folder):
        print("OK     " if good else "PROBLEM", text, flush=True)
        all_good &= good
    if view := page.fetch_view(setup.folder):
        print(f"Your page is at {page.address(view['port'])}")
    return all_good


def _install(setup: _Setup) -> bool:
    """Start the agent now and at every login."""
    port = installation.install(setup.text, setup.folder, setup.bundle)
    print(f"The agent is running, and starts at every login. Your page: {page.address(port)}")
    return True


def _uninstall(setup: _Setup) -> bool:
    """Stop the agent for good. ECG that cannot be sent first is kept."""
    if unsent := installation.uninstall(setup.config, setup.folder):
        files = "One file" if unsent == 1 else f"{unsent} files"
        kept = f"{files} of your ECG could not be sent, and will stay in {setup.folder}. Please call the clinic."
        _tell(setup.options, f"Nightbeat has been stopped and removed.\n\n{kept}", good=False)
    else:
        _tell(setup.options, "Nightbeat has been stopped and removed. No ECG is waiting to be sent.")
    return True


def _live(setup: _Setup) -> bool:
    """Stream to the clinic now, until Ctrl-C or the clinic ends the call."""
    from patient_agent.live_call import LiveCall
    from patient_agent.live_sources import from_recorder, from_rows, text_lines

    options = setup.options
    if options.stdin != (options.fs is not None):
        raise NightbeatError("--stdin and --fs go together")
    for number in (signal.SIGINT, signal.SIGTERM):  # a script's background job starts with SIGINT ignored
        signal.signal(number, signal.default_int_handler)
    with ExitStack() as stack:
        if options.stdin:
            lines = text_lines(sys.stdin.buffer)
            opening, frames = from_rows(lines, options.fs, options.leads.split(","))
        else:
            opening, frames = stack.enter_context(from_recorder(setup.config, setup.folder))
        opening |= {"label": options.label, "patient_number": options.patient_number}
        first = next(frames)  # no clinician is called for input that cannot be read
        LiveCall(vars(setup.config), opening, partial(print, flush=True)).stream(chain([first], frames))
    return True


def _first_start(setup: _Setup) -> bool:
    from patient_agent.checkup import check

    print("Setting up, and checking the recorder and the connection. This can take a minute.", flush=True)
    port = installation.install(setup.text, setup.folder, setup.bundle, with_python=setup.options.with_python)
    answers = list(check(parse_config(installed_text(setup.folder)), setup.folder, FIND_RECORDER_S))
    if not page.fetch_view(setup.folder):
        raise NightbeatError(f"the agent started, but has stopped again; its log is in {setup.folder}")
    problems = [text for good, text in answers if not good]
    opening = "Nightbeat is running, but not everything works yet:" if problems else "Nightbeat is set up and running."
    where = f"Your page is at {page.address(port)}"
    if sys.platform == "win32":
        where = f"To see your page, double-click “Nightbeat {setup.config.file_name}” on the desktop."
    lines = [opening, *(problems or [text for _, text in answers]), f"It starts by itself at every login. {where}"]
    log.info("Set-up: %s", " ".join(lines))
    _tell(setup.options, "\n\n".join(lines), good=not problems)
    return True


_COMMANDS = {
    "run": _run,
    "upload": _upload,
    "check": _check,
    "install": _install,
    "uninstall": _uninstall,
    "page": _page,
    "keep": _keep,
    "live": _live,
}
_LOGGED = (None, "run", "keep", "install", "uninstall", "page")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nightbeat-agent",
        description="Records an ECG at home and sends it to the clinic. Not a certified medical device.",
        epilog="commands:\n" + "\n".join(f"  {name:11}{command.__doc__}" for name, command in _COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", nargs="?", choices=_COMMANDS)
    parser.add_argument("--config", type=Path, metavar="FILE", help="the clinic's TOML; a download holds its own")
    parser.add_argument("--folder", type=Path, help="where the ECG waits (default: ~/.nightbeat-agent/DEVICE)")
    parser.add_argument("--version", action="version", version=VERSION)
    parser.add_argument("--window", action="store_true", help="on Windows, give the result in a window")
    parser.add_argument("--with-python", action="store_true", help=argparse.SUPPRESS)  # from the Windows set-up
    live = parser.add_argument_group("live")
    live.add_argument("--stdin", action="store_true", help="read rows of millivolts, a column a lead, not the recorder")
    live.add_argument("--fs", type=float, metavar="HZ", help="rows a second")
    live.add_argument("--leads", default="ECG", metavar="I,II,...", help="the columns' names")
    live.add_argument("--label", default="", help="what the clinician sees first, such as the vehicle and complaint")
    live.add_argument("--patient-number", help="if the patient is not this device's own")
    return parser


def _setup(options: argparse.Namespace, bundle: Path | None) -> _Setup:
    if options.config:
        data = options.config.read_bytes()
    elif bundle:
        data = zipfile.Path(bundle, BUNDLED_CONFIG).read_bytes()
    else:
        raise NightbeatError("name the clinic's configuration with --config FILE")
    text = decode_config(data)
    folder = options.folder or logs.agents_folder() / parse_config(text).file_name
    config = parse_config(text if options.config else with_choices(text, folder))
    return _Setup(config, text, folder, bundle, options)


def main(bundle: Path | None = None) -> None:
    """`bundle` is the single file that is running, if any. Opened with no command, it installs and checks."""
    parser = _parser()
    options = parser.parse_args()
    if not (options.command or bundle):
        parser.error(f"choose a command: {', '.join(_COMMANDS)}")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may be in a script that the terminal lacks
    is_logged, echo = options.command in _LOGGED, options.command == "run"
    if is_logged and (options.folder or sys.stderr is None):
        logs.log_to(options.folder or logs.agents_folder(), echo=echo)
    try:
        setup = _setup(options, bundle)
        if is_logged:
            logs.log_to(setup.folder, echo=echo)
        status = 0 if _COMMANDS.get(options.command, _first_start)(setup) else 1
    except (NightbeatError, OSError) as error:
        status = _fail(options, " ".join(str(error).split()))
    if not (options.command or options.with_python) and sys.stdin and sys.stdin.isatty():
        input("Press Enter to close this window.")
    sys.exit(status)


def _fail(options: argparse.Namespace, cause: str) -> int:
    logs.note_fault(cause)
    if not options.window:
        print("nightbeat-agent:", cause, file=sys.stderr)
        return 1
    _tell(options, f"That did not work: {cause}.\n\nIf it happens again, please call the clinic.", good=False)
    return FAILED_AND_TOLD
