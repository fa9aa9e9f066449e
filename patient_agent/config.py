"""This patient's configuration, as the clinic wrote it."""

import os
import re
import ssl
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from recording.errors import NightbeatError
from recording.packet import FASTEST_HZ, SLOWEST_HZ

VERSION = 1

CONFIG_NAME = "agent.toml"
SOURCES = ("recorder", "folder", "both")

_SPELLING = {
    str: "text in quotes",
    int: "a whole number without quotes",
    float: "a number without quotes",
    bool: "true or false, without quotes",
}


@dataclass(frozen=True)
class Config:
    device: str
    host: str
    port: int
    user: str
    password: str = field(repr=False)
    timezone: str
    ca_pem: str = field(repr=False)
    http_url: str = ""
    serial_port: str = ""
    """Empty: search the USB ports."""
    baud: int = 0
    """Zero: try the usual rates."""
    fs_hz: float = 0.0
    """Of a sketch that prints a number a line. Zero: measure it."""
    page_port: int = 8737
    patient_id: int = 0
    """Tells a new download for the same patient from one for the device's next. Zero: not known."""
    assignment_id: int = 0
    """Changes whenever the device is handed out, even to a patient who has had it before. Zero: not known."""
    reissued: bool = False
    """Another patient has had the device before."""
    source: str = ""
    """One of SOURCES. Empty: the recorder, and the folder too if one is named."""
    watch_folder: str = ""
    """Empty: one in the home folder, named after the device."""
    watch_still_s: float = 60.0
    """How long a file must stay unchanged to count as complete."""
    notices: bool = True
    keep_awake: bool = True

    @property
    def file_name(self) -> str:
        """The device's serial as it may stand in the name of a file."""
        return quote(self.device, "")

    @property
    def wearer(self) -> str:
        """The same for every download until the device changes hands. An erased patient's assignment id can return."""
        return f"{self.patient_id} {self.assignment_id}" if self.patient_id and self.assignment_id else self.password

    @property
    def has_recorder(self) -> bool:
        return self.source != "folder"

    @property
    def watched(self) -> Path | None:
        if self.source == "recorder" or not (self.source or self.watch_folder):
            return None
        named = os.path.expanduser(os.path.expandvars(self.watch_folder))  # noqa: PTH111 (Path's raises for ~stranger)
        return Path.home() / (named or f"Nightbeat ECG {self.file_name}")

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def tls(self) -> ssl.SSLContext:
        """Trusts the clinic's own authority and no other."""
        return ssl.create_default_context(cadata=self.ca_pem)


def decode_config(data: bytes) -> str:
    """Notepad may have saved it with a byte-order mark, or as UTF-16."""
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")


def installed_text(folder: Path) -> str:
    with suppress(FileNotFoundError):
        return decode_config((folder / CONFIG_NAME).read_bytes())
    return ""


def settings_in(text: str) -> dict[str, tuple[Any, str]]:
    """Each setting that stands on one line, with its value and that line. A mistyped line loses no other."""
    settings: dict[str, tuple[Any, str]] = {}
    for line in text.splitlines():
        with suppress(tomllib.TOMLDecodeError):
            settings |= {name: (value, line) for name, value in tomllib.loads(line).items()}
    return settings


def parse_config(text: str) -> Config:
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise NightbeatError(f"the configuration is not valid TOML: {error}") from error
    if (version := values.get("version", VERSION)) != VERSION:
        _check_type("version", version, int)
        raise NightbeatError(f"the configuration has version {version}; download the agent again")
    known = {}
    for item in fields(Config):
        known[item.name] = values.get(item.name, getattr(Config, item.name, None))
        _check_type(item.name, known[item.name], item.type)  # type: ignore[arg-type]
    return _checked(Config(**known))  # type: ignore[arg-type]


def _check_type(name: str, value: object, kind: type) -> None:
    """The value is not repeated, since it may be the password."""
    if value is None:
        raise NightbeatError(f"the configuration's `{name}` is missing")
    if type(value) is not kind and (type(value), kind) != (int, float):
        raise NightbeatError(f"the configuration's `{name}` must be {_SPELLING[kind]}")


def _checked(config: Config) -> Config:
    for name in ("device", "host", "user", "password"):
        if not getattr(config, name).strip():
            raise NightbeatError(f"the configuration's `{name}` is empty; ask the clinic for a new download")
    if re.search(r"[\s/@]", config.host) or config.host.count(":") == 1:  # an IPv6 address has more colons
        raise NightbeatError("the configuration's `host` must be a bare name or address, such as ecg.example.org")
    try:
        ZoneInfo(config.timezone)
    except (KeyError, ValueError, OSError) as error:
        raise NightbeatError(f"the configuration's time zone {config.timezone!r} is unknown") from error
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=config.ca_pem)
    except (ssl.SSLError, ValueError, TypeError) as error:
        raise NightbeatError("the configuration's `ca_pem` is not a certificate") from error
    if not (0 < config.port < 65536 and 0 <= config.page_port < 65536):
        raise NightbeatError("the configuration's ports must be from 1 to 65535")
    if config.fs_hz and not SLOWEST_HZ <= config.fs_hz <= FASTEST_HZ:
        raise NightbeatError(f"the configuration's `fs_hz` must be from {SLOWEST_HZ} to {FASTEST_HZ}")
    if config.source not in ("", *SOURCES):
        raise NightbeatError(f"the configuration's `source` must be one of {', '.join(SOURCES)}")
    if re.search(r"[\0-\x1f]", config.watch_folder):
        raise NightbeatError("the configuration's `watch_folder` must stand in single quotes if it has a backslash")
    if not 0 < config.watch_still_s <= 3600:
        raise NightbeatError("the configuration's `watch_still_s` must be above 0 and at most 3600")
    return config
