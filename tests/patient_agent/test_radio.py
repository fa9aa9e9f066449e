import pytest
from digi.xbee.models.address import XBee16BitAddress, XBee64BitAddress
from digi.xbee.models.status import ModemStatus
from digi.xbee.packets.common import ModemStatusPacket, ReceivePacket
from digi.xbee.packets.raw import RX16Packet, RX64Packet
from hypothesis import given
from hypothesis import strategies as st

from patient_agent.radio import Radio
from recording.packet import UNNAMED, Packet, device_id, encode

AWKWARD = (0x7E7D, 0x1113, 0x5AA5, -1) * 6
SENT = [Packet(device_id("NB0001"), 1, 24 * n, 0, AWKWARD if n % 3 else (n,) * 24) for n in range(90)]
FRAMES = {
    "0x90": lambda n, data: ReceivePacket(
        XBee64BitAddress(bytearray([n] * 8)), XBee16BitAddress(bytearray(2)), 1, data
    ),
    "0x80": lambda n, data: RX64Packet(XBee64BitAddress(bytearray([n] * 8)), 40, 0, data),
    "0x81": lambda n, data: RX16Packet(XBee16BitAddress(bytearray([n] * 2)), 40, 0, data),
}


def hear(data, size):
    radio = Radio("nb0001")
    return [packet for at in range(0, len(data), size) for packet in radio.feed(data[at : at + size], 100.0)]


def test_packet_fits_an_encrypted_zigbee_frame():
    assert len(encode(SENT[0])) == 66


@given(st.binary(max_size=200), st.integers(0, 80), st.integers(1, 300))
def test_garbage_and_a_torn_packet_cost_nothing_else(garbage, at, size):
    parts = [encode(packet) for packet in SENT]
    parts.insert(at, garbage + parts[0][:30])
    assert hear(b"".join(parts), size) == SENT


@pytest.mark.parametrize("size", [1, 50, 4096])
@pytest.mark.parametrize("escaped", [False, True])
@pytest.mark.parametrize("frame", FRAMES)
def test_digi_frames_are_read_though_split_and_mixed_with_a_neighbour(frame, escaped, size):
    frames = [ModemStatusPacket(ModemStatus.JOINED_NETWORK)]
    for packet in SENT:
        ours, theirs = (bytearray(encode(one)) for one in (packet, packet._replace(device_id=7)))
        pieces = (0x11, ours[:40]), (0x7D, theirs), (0x11, ours[40:])
        frames += [FRAMES[frame](*piece) for piece in pieces]
    assert hear(b"\x00\xff" + b"".join(one.output(escaped) for one in frames), size) == SENT


def test_unnamed_recorder_is_heard_only_until_the_named_one_is():
    unnamed = SENT[0]._replace(device_id=UNNAMED)
    assert hear(b"".join(map(encode, (unnamed, SENT[1], unnamed))), 66) == [unnamed, SENT[1]]
