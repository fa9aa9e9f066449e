"""The `nightbeat-agent` command."""

import argparse
import logging
import signal
import sys
import threading
import zipfile
from contextlib import ExitStack, suppress
from functools import partial
from itertools import chain
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from patient_agent import spool, uploader
from patient_agent.agent import VERSION, Agent, AlreadyRunningError, only_agent
from patient_agent.config import Config, decode_config, parse_config
from recording.errors import NightbeatError

BUNDLED_CONFIG = "agent.toml"


class _Setup(NamedTuple):
    config: Config
    text: str
    folder: Path
    bundle: Path | None
    options: argparse.Namespace


def _run(setup: _Setup) -> bool:
    """Record and upload until stopped."""
    agent, stop = Agent(setup.config, setup.folder), threading.Event()
    handlers: list[logging.Handler] = [RotatingFileHandler(setup.folder / "agent.log", "a", 1 << 19, 1, "utf-8")]
    handlers += [logging.StreamHandler()] if sys.stderr else []
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", handlers=handlers)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    agent.run(stop)
    return True


def _upload(setup: _Setup) -> bool:
    """Send every finished file now."""
    with suppress(AlreadyRunningError), only_agent(setup.folder):
        spool.finish_abandoned(setup.folder)
    names = uploader.send_waiting(setup.config, setup.folder)
    print("\n".join(f"The clinic has {name}." for name in names) or "Nothing is waiting to be sent.")
    return True


def _check(setup: _Setup) -> bool:
    """Test the port, the signal and the server."""
    from patient_agent.checkup import check

    all_good = True
    for good, text in check(setup.config, setup.folder):
        print("OK     " if good else "PROBLEM", text, flush=True)
        all_good &= good
    return all_good


def _install(setup: _Setup) -> bool:
    """Start the agent now and at every login."""
    from patient_agent.autostart import install

    install(setup.text, setup.folder, setup.bundle)
    print(f"The agent is running, and starts at every login. Your page: http://127.0.0.1:{setup.config.page_port}/")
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
    print("Checking the recorder and the connection. This can take a minute.", flush=True)
    _check(setup)
    return _install(setup)


_COMMANDS = {"run": _run, "upload": _upload, "check": _check, "install": _install, "live": _live}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nightbeat-agent",
        description="Records an ECG at home and sends it to the clinic. Not a certified medical device.",
        epilog="commands:\n" + "\n".join(f"  {name:9}{command.__doc__}" for name, command in _COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", nargs="?", choices=_COMMANDS)
    parser.add_argument("--config", type=Path, metavar="FILE", help="the clinic's TOML; a download holds its own")
    parser.add_argument("--folder", type=Path, help="where the ECG waits (default: ~/.nightbeat-agent/DEVICE)")
    parser.add_argument("--version", action="version", version=VERSION)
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
    config = parse_config(text)
    folder = options.folder or Path.home() / ".nightbeat-agent" / quote(config.device, "")
    return _Setup(config, text, folder, bundle, options)


def main(bundle: Path | None = None) -> None:
    """`bundle` is the single file that is running, if any. Opened with no command, it checks and installs."""
    parser = _parser()
    options = parser.parse_args()
    if not (options.command or bundle):
        parser.error(f"choose a command: {', '.join(_COMMANDS)}")
    try:
        good = _COMMANDS.get(options.command, _first_start)(_setup(options, bundle))
    except (NightbeatError, OSError) as error:
        print("nightbeat-agent:", *str(error).split(), file=sys.stderr)
        good = False
    if not options.command and sys.stdin and sys.stdin.isatty():
        input("Press Enter to close this window.")
    sys.exit(0 if good else 1)
