import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from patient_agent.spool import write_finished
from recording import dayfile
from recording.errors import UnreadableFileError
from recording.model import GAP
from recording.packet import Format
from recording.readers.dayfile import read_dayfile

HEADER = dayfile.header("NB0001", 1_772_323_200, Format(250, 200, 512))
RECORDS = [HEADER, dayfile.block(5, range(40)), dayfile.mark(9, "diary", "größer <b>"), dayfile.block(60, range(9))]


@pytest.fixture
def path(tmp_path):
    write_finished(tmp_path / "day.nbd", RECORDS)
    return tmp_path / "day.nbd"


@given(st.lists(st.integers(-32768, 32767), min_size=1, max_size=300), st.integers(0, 300))
def test_any_samples_come_back_from_any_window(path, counts, start):
    write_finished(path, [HEADER, dayfile.block(7, counts)])
    expected = [GAP if count == dayfile.GAP else count for count in counts]
    assert read_dayfile(path).window(start, 300).counts()[0].tolist() == expected[start:]


def test_start_gaps_and_marks_are_kept(path):
    day = read_dayfile(path)
    assert (day.serial, day.start.isoformat()) == ("NB0001", "2026-03-01T00:00:00.020000+00:00")
    assert np.flatnonzero(day.counts()[0] == GAP).tolist() == list(range(40, 55))
    assert [(mark.at_s, mark.text) for mark in day.marks] == [(0.016, "größer <b>")]


def test_every_truncation_is_refused_as_such(path):
    data = path.read_bytes()
    for size in range(len(data)):
        path.write_bytes(data[:size])
        with pytest.raises(UnreadableFileError, match="truncated"):
            read_dayfile(path)


def test_every_damaged_byte_is_refused(path):
    data = path.read_bytes()
    for at in range(len(data)):
        path.write_bytes(data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :])
        with pytest.raises(UnreadableFileError, match="version 17" if at == 8 else "corrupt|truncated"):
            read_dayfile(path)


def test_missing_record_is_noticed(path):
    path.write_bytes(path.read_bytes().replace(RECORDS[1].encode(), b""))
    with pytest.raises(UnreadableFileError, match="does not match"):
        read_dayfile(path)


@pytest.mark.parametrize("data", [b"[]", b"{", b'{"fs_hz": NaN, "counts_per_mv": 1}', b'{"fs_hz": 250}'])
def test_senseless_header_is_refused(path, data):
    write_finished(path, [dayfile.Record(dayfile.HEADER, data=data), RECORDS[1]])
    with pytest.raises(UnreadableFileError):
        read_dayfile(path)


@given(st.binary(max_size=50), st.integers(0, 9000))
def test_salvage_steps_over_damage(garbage, zeros):
    whole = [record.encode() for record in RECORDS]
    data = dayfile.PREAMBLE + b"".join([*whole[:2], garbage, bytes(zeros), *whole[2:], whole[1][:-3]])
    assert list(dayfile.salvage(io.BytesIO(data))) == RECORDS
