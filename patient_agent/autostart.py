"""Starting the agent at every login, and again if it stops: Task Scheduler, launchd or systemd."""

import getpass
import plistlib
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import escape

from recording.errors import NightbeatError

NAME = "nightbeat-agent"

# Windows' defaults would stop the task on battery and after three days. The repetition restarts a dead agent.
_TASK = """<?xml version="1.0" encoding="UTF-16"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <Triggers>
    <LogonTrigger><UserId>{user}</UserId></LogonTrigger>
    <TimeTrigger>
      <Repetition><Interval>PT5M</Interval></Repetition>
      <StartBoundary>2020-01-01T00:00:00</StartBoundary>
    </TimeTrigger>
  </Triggers>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
  </Settings>
  <Actions><Exec><Command>{program}</Command><Arguments>{arguments}</Arguments></Exec></Actions>
</Task>
"""
_UNIT = """[Unit]
Description=Nightbeat ECG agent

[Service]
ExecStart={command}
Restart=always
RestartSec=10

[Install]
WantedBy=default.target
"""


class Registration(NamedTuple):
    path: Path
    content: bytes
    stop: list[str]
    """Ends an earlier installation, and may fail."""
    steps: list[list[str]]


def registration(platform: str, command: list[str], home: Path, folder: Path) -> Registration:
    if platform == "win32":
        path, program = folder / "task.xml", command[0].replace("python.exe", "pythonw.exe")
        arguments = subprocess.list2cmdline(command[1:])
        task = _TASK.format(user=escape(getpass.getuser()), program=escape(program), arguments=escape(arguments))
        steps = [["schtasks", "/Create", "/F", "/TN", NAME, "/XML", str(path)], ["schtasks", "/Run", "/TN", NAME]]
        return Registration(path, task.encode("utf-16"), ["schtasks", "/End", "/TN", NAME], steps)
    if platform == "darwin":
        path = home / "Library" / "LaunchAgents" / f"{NAME}.plist"
        job = plistlib.dumps({"Label": NAME, "ProgramArguments": command, "RunAtLoad": True, "KeepAlive": True})
        return Registration(path, job, ["launchctl", "unload", str(path)], [["launchctl", "load", "-w", str(path)]])
    path, systemctl = home / ".config" / "systemd" / "user" / f"{NAME}.service", ["systemctl", "--user"]
    unit = _UNIT.format(command=" ".join(map(_systemd_word, command)))
    steps = [[*systemctl, "daemon-reload"], [*systemctl, "enable", "--now", NAME]]
    return Registration(path, unit.encode(), [*systemctl, "stop", NAME], steps)


def install(config_text: str, folder: Path, bundle: Path | None) -> None:
    """Keeps its own copies, so that emptying the downloads folder does no harm."""
    folder = folder.resolve()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    config, copy = folder / "agent.toml", folder / f"{NAME}.pyz"
    program = [str(copy)] if bundle else ["-m", "patient_agent"]
    command = [sys.executable, *program, "run", "--config", str(config), "--folder", str(folder)]
    entry = registration(sys.platform, command, Path.home(), folder)
    _run(entry.stop)
    _write_private(config, config_text.encode())
    if bundle:
        _write_private(copy, bundle.read_bytes())
    _write_private(entry.path, entry.content)
    for step in entry.steps:
        if (done := _run(step)).returncode:
            raise NightbeatError(f"{step[0]} could not register the agent: {done.stderr.strip()}")


def _write_private(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(mode=0o600)
    path.write_bytes(content)


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except FileNotFoundError as error:
        raise NightbeatError(f"this computer has no {command[0]}; have it start `{NAME} run` at login") from error


def _systemd_word(word: str) -> str:
    for plain, quoted in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$"), ("\n", "\\n")):
        word = word.replace(plain, quoted)
    return f'"{word}"'
