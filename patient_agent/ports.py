"""Finding the recorder's serial port, and finding it again after unplugging or sleep. Nothing is ever written to it."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress

import serial
from serial.tools import list_ports

from patient_agent.config import Config

BAUDS = (38400, 9600, 115200, 57600, 19200)
TRY_S = 5  # long enough for an Arduino to restart and describe its signal
PATIENCE_S = 30  # silence on a port that has worked, before it is reopened and another gets a try
READ_S = 0.1

Choice = tuple[str, int]


def choices(config: Config) -> list[Choice]:
    names = [config.serial_port] if config.serial_port else [port.device for port in list_ports.comports() if port.vid]
    return [(name, baud) for baud in ((config.baud,) if config.baud else BAUDS) for name in names]


def listen(config: Config, heard: Callable[[], float]) -> Generator[bytes, None, None]:
    """Bytes as they come, for ever, and b"" while there are none. `heard` changes whenever the bytes made sense."""
    good: Choice | None = None
    while True:
        for other in choices(config):
            for choice in dict.fromkeys(filter(None, (good, other))):
                before = heard()
                with suppress(OSError):
                    yield from read_port(choice, heard, PATIENCE_S if choice == good else TRY_S)
                if heard() != before:
                    good = choice
        yield b""
        time.sleep(5 * READ_S)


def read_port(choice: Choice, heard: Callable[[], float], patience_s: float) -> Iterator[bytes]:
    """Until nothing has made sense for `patience_s`."""
    with serial.Serial(*choice, timeout=READ_S, exclusive=True) as port:
        last, give_up_s = heard(), time.monotonic() + patience_s
        while time.monotonic() < give_up_s:
            yield port.read(port.in_waiting or 1)
            if heard() != last:
                last, give_up_s = heard(), time.monotonic() + PATIENCE_S
