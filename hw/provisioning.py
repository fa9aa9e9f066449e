"""Preparing hardware over a serial port: pairing two XBees, and giving a recorder its serial."""

import secrets
import time
from collections.abc import Callable

import serial

from recording.errors import NightbeatError
from recording.packet import PacketFinder, device_id

BAUD, BAUD_CODE = 38400, "5"
TRIED_BAUDS = (9600, BAUD, 115200, 57600, 19200)
GUARD_S = 1.1  # the silence that an XBee wants around "+++"
NAMING_S = 8


def pair_radios(stick_port: str, recorder_port: str, swap: Callable[[], object]) -> str:
    """Gives both a new network and key, and returns the network. `swap` is called if they share one adapter."""
    network = f"{1 + secrets.randbelow(0x7FFE):X}"
    shared = {"ID": network, "EE": "1", "KY": secrets.token_hex(16).upper(), "DH": "0", "DL": "0", "AP": "0"}
    first = _configure(stick_port, {**shared, "CE": "1", "BD": BAUD_CODE}, None)
    if stick_port == recorder_port:
        swap()
    _configure(recorder_port, {**shared, "CE": "0", "BD": BAUD_CODE}, first)
    return network


def name_recorder(port_name: str, serial_number: str) -> None:
    wanted, finder, give_up_s = device_id(serial_number), PacketFinder(), time.monotonic() + NAMING_S
    heard = False
    with serial.Serial(port_name, BAUD, timeout=0.3) as port:
        while time.monotonic() < give_up_s:
            for packet in finder.feed(port.read(256)):
                if packet.device_id == wanted:
                    return
                heard = True
                port.write(f"\nNAME {wanted:08X}\n".encode())
    if heard:
        raise NightbeatError("the recorder already has another serial; hold its button down and try again")
    raise NightbeatError(f"no recorder is heard on {port_name}")


def _configure(port_name: str, settings: dict[str, str], other_address: str | None) -> str:
    """Nothing is saved in the radio unless it takes every setting. Returns its address."""
    with serial.Serial(port_name, timeout=2 * GUARD_S) as port:
        _enter_command_mode(port)
        address = _ask(port, "SL")
        if address == other_address:
            raise NightbeatError("this is the same XBee again; swap them and start over")
        for name, value in (*settings.items(), ("WR", ""), ("CN", "")):
            if (answer := _ask(port, name + value)) != "OK":
                raise NightbeatError(f"the XBee on {port_name} refused AT{name}: {answer or 'no answer'}")
    return address


def _enter_command_mode(port: serial.Serial) -> None:
    for baud in TRIED_BAUDS:
        port.baudrate = baud
        time.sleep(GUARD_S)
        port.reset_input_buffer()
        port.write(b"+++")
        if port.read_until(b"OK\r").endswith(b"OK\r"):
            return
    raise NightbeatError(f"no XBee answers on {port.port}")


def _ask(port: serial.Serial, command: str) -> str:
    port.write(f"AT{command}\r".encode())
    return str(port.read_until(b"\r").decode("ascii", "replace").strip())
