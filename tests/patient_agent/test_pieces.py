import io
import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from ftp_ingest.handler import DeviceHandler
from hw.synthetic import synthetic_ecg
from nightbeat.replay import record_days
from patient_agent.config import parse_config
from patient_agent.pieces import Pieces
from patient_agent.upload_schedule import UploadSchedule
from recording import dayfile
from recording.packet import Format
from tests.clinics import enrol
from tests.uploading import ftp_server
from tests.wearing import START, config_text, uploads

STATUS = {"state": "recording"}
RECORDS = [dayfile.block(100 * number, range(number, number + 100)) for number in range(12)]
RECORDS.insert(5, dayfile.mark(480, "symptom"))
GROWN = dayfile.PREAMBLE + b"".join(r.encode() for r in (dayfile.header("NB1", 0, Format(250, 200, 0, 0)), *RECORDS))


@given(st.lists(st.integers(0, len(GROWN)), max_size=8))
def test_wherever_the_writer_has_got_to_each_record_is_sent_once(sizes):
    sent = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "2026-03-01_day_0a0a0a.open")
        Pieces(path.parent).ask_every(240)
        for size in [*sorted(sizes), len(GROWN)]:
            path.write_bytes(GROWN[:size])
            for piece in (pieces := Pieces(path.parent)).unsent([path]):
                sent += [record for _, record in dayfile.records(io.BytesIO(piece.data))][1:]
                pieces.note_receipt(piece)
    assert sent == RECORDS


def test_no_piece_is_larger_than_the_clinic_takes(tmp_path):
    large = [dayfile.Record(dayfile.BLOCK, n * 8000, 8000, bytes(60_000)) for n in range(40)]
    (path := tmp_path / "2026-03-01_day_0a0a0a.open").write_bytes(GROWN + b"".join(r.encode() for r in large))
    (pieces := Pieces(tmp_path)).ask_every(240)
    sent = [piece.data for piece in pieces.unsent([path])]
    assert max(map(len, sent)) <= dayfile.MOST_PIECE_BYTES
    assert [r for data in sent for _, r in list(dayfile.records(io.BytesIO(data)))[1:]] == RECORDS + large


def agent_with_a_day(clinic, folder):
    config = parse_config(config_text(clinic, enrol(clinic, timezone="UTC")))
    record_days(synthetic_ecg("sinus", 10), folder, "NB0001", config.zone, START)
    return config, UploadSchedule(config, folder)


def test_released_clinic_never_asks_for_pieces_and_gets_none(clinic, tmp_path, monkeypatch):
    monkeypatch.setattr(DeviceHandler, "_note_contact", lambda *_: "200 Noted.")
    _, schedule = agent_with_a_day(clinic, tmp_path / "agent")
    with ftp_server(clinic):
        for hours in (0.1, 0.2, 1, 19):
            schedule.tick(START.timestamp() + hours * 3600, STATUS)
    assert [upload.name.split("_")[1] for upload in uploads(clinic)] == ["day"]


def test_new_ecg_is_tried_every_minute_however_long_the_clinic_was_away(clinic, tmp_path):
    config, schedule = agent_with_a_day(clinic, tmp_path / "agent")
    with ftp_server(clinic):
        schedule.tick(START.timestamp(), STATUS)
    record_days(synthetic_ecg("sinus", 10), tmp_path / "agent", "NB0001", config.zone, START.replace(minute=5))
    for hours in range(1, 12):
        schedule.tick(START.timestamp() + hours * 3600, STATUS)
    with ftp_server(clinic):
        schedule.tick(START.timestamp() + 11 * 3600 + 60, STATUS)
    assert [upload.is_piece for upload in uploads(clinic)] == [True, True]
