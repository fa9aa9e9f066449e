"""Against stand-ins that speak the XBee's command mode on a pseudo-terminal."""

import os
import select
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from hw.provisioning import pair_radios
from recording.errors import NightbeatError
from tests.wearing import radio_stick


@contextmanager
def xbee(address, refuses=None):
    saved, pending, stop = {}, {}, threading.Event()

    def answer(command):
        name, value = command[2:4], command[4:]
        if name == "WR":
            saved.update(pending)
        elif value:
            pending[name] = value
        return {"SL": address, refuses: "ERROR"}.get(name, "OK")

    def serve(end):
        while not stop.is_set():
            if select.select([end], [], [], 0.02)[0]:
                os.write(end, f"{answer(os.read(end, 100).decode().strip())}\r".encode())

    with radio_stick() as (end, port), ThreadPoolExecutor(1) as pool:
        pool.submit(serve, end)
        try:
            yield port, saved
        finally:
            stop.set()  # before the descriptor closes, or this radio would answer for the next one with its number


def test_pair_shares_a_network_a_key_and_38400_baud():
    with xbee("A1") as (stick_port, stick), xbee("B2") as (recorder_port, recorder):
        network = pair_radios(stick_port, recorder_port, swap=pytest.fail)
    assert (stick.pop("CE"), recorder.pop("CE")) == ("1", "0")
    assert stick == recorder
    assert (stick["ID"], stick["EE"], stick["BD"], len(stick["KY"])) == (network, "1", "5", 32)


def test_forgetting_to_swap_the_radios_is_noticed():
    with xbee("A1") as (port, _), pytest.raises(NightbeatError, match="same XBee"):
        pair_radios(port, port, swap=lambda: None)


def test_radio_that_cannot_encrypt_saves_nothing():
    with xbee("A1", refuses="EE") as (port, saved), pytest.raises(NightbeatError, match="refused ATEE"):
        pair_radios(port, port, swap=lambda: None)
    assert saved == {}
