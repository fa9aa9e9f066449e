"""Setting the demo clinic up, telling what happened, and serving it."""

import secrets
import shutil
import socket
import threading
import tomllib
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout
from tzlocal import get_localzone_name

from clinic.accounts.user_accounts import COMMAND_LINE, create_user
from clinic.context import Clinic
from clinic.devices import credentials, stock
from clinic.home import create_clinic
from ftp_ingest.files import private_folder
from nightbeat.demo.cast import IN_A_STUDY, Ecg, twelve_leads
from nightbeat.demo.mail_catcher import MailCatcher
from nightbeat.demo.nights import live_through_nights
from nightbeat.live_simulation import replay_call
from nightbeat.serving import serving, stop_requested
from nightbeat.status import print_status
from recording.errors import NightbeatError

MARKER = ".demo"
USERS = {"operator": "operator", "clinician": "clinician", "admin": "administrator"}
USUAL_PORT = 8080
NEXT_CALL_S = 60


def run_demo(home: Path, records: Path | None, serve: bool, port: int | None = None) -> None:
    """An earlier demo in `home` is replaced. Anything else there is left alone."""
    if home.exists() and any(home.iterdir()) and not (home / MARKER).exists():
        raise NightbeatError(f"{home} holds something other than a demo; name another folder with --folder")
    (private_folder(home) / MARKER).touch()
    try:
        with FileLock(home / "running.lock", timeout=0):
            for path in home.iterdir():
                if path.name not in (MARKER, "running.lock"):
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
            _run(home, records, serve, port)
    except Timeout as error:
        raise NightbeatError(f"a demo is already running in {home}") from error


def _run(home: Path, records: Path | None, serve: bool, port: int | None) -> None:
    portal_port, ftp_port, mail_port = _free_ports(port or USUAL_PORT, 0, 0)
    if port not in (None, portal_port):
        raise NightbeatError(f"port {port} is in use or not allowed; choose another with --port")
    settings = {
        "clinic_name": "Nightbeat demo" if records else "Nightbeat demo (synthetic ECG)",
        "timezone": get_localzone_name() or "UTC",
        "clinic_phone": "+44 20 7946 0000",
        "short_day_hours": 0,
        "ftp": {"port": ftp_port},
        "portal": {"port": portal_port},
        "mail": {"url": f"smtp://127.0.0.1:{mail_port}"},
    }
    clinic, password = create_clinic(home, settings), secrets.token_urlsafe(12)
    for username, role in USERS.items():
        address = f"{username}@demo.example" if role == "operator" else ""
        create_user(clinic, username, password, role, name=f"Demo {role.title()}", email=address)
    catcher, resting = MailCatcher(clinic.home / "mail"), twelve_leads(records)
    print(
        f"Invented patients, wearing {f'real ECG replayed from {records}' if records else 'synthetic ECG'}.\n",
        flush=True,
    )
    with catcher.listening(mail_port):
        print_status(clinic, live_through_nights(clinic, records, resting))
        print(f"\n{IN_A_STUDY.name}'s 7-day study is ready for the clinician to report, under Studies.")
        print(f"\nMail, caught in {catcher.folder}:", *catcher.caught, sep="\n  ")
        login = f"\nPortal: {clinic.settings.portal_url}\nLogins: {', '.join(USERS)}\nPassword: {password}"
        if serve:
            _serve(clinic, resting, login)
        else:
            print(f"{login}\nTo look at it: nightbeat --home {clinic.home} serve")


def _serve(clinic: Clinic, resting: Ecg, login: str) -> None:
    stop = stop_requested()
    with serving(clinic):
        ambulance = threading.Thread(target=_keep_calling, args=(clinic, resting, stop), daemon=True)
        ambulance.start()
        print(f"{login}\nA simulated ambulance is waiting under Live calls. Ctrl-C stops the demo.", flush=True)
        while not stop.wait(1):
            pass
        ambulance.join(5)


def _keep_calling(clinic: Clinic, ecg: Ecg, stop: threading.Event) -> None:
    device = stock.add(clinic, "AMBULANCE-1", COMMAND_LINE)
    config = tomllib.loads(credentials.renew(clinic, device.id, COMMAND_LINE).agent_config(clinic))
    while not stop.is_set():
        with suppress(NightbeatError):
            label = f"Simulated ambulance: {ecg.source}, looped"
            replay_call(
                config, ecg.signal, lambda line: print(f"Ambulance: {line}", flush=True), label=label, stop=stop
            )
        stop.wait(NEXT_CALL_S)


def _free_ports(*preferred: int) -> list[int]:
    """0 is any."""
    sockets = []
    for port in preferred:
        try:
            sockets.append(socket.create_server(("127.0.0.1", port)))
        except OSError:
            sockets.append(socket.create_server(("127.0.0.1", 0)))
    ports = [held.getsockname()[1] for held in sockets]
    for held in sockets:
        held.close()
    return ports
