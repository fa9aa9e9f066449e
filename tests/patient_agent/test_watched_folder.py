"""From a file in the watched folder to the clinic. All ECG here is synthetic, but for the sample files of devices."""

import gzip
import io
import json
import os
import random
import shutil
import wave
import zipfile
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from clinic.recordings.analysis import analyze_recording
from clinic.recordings.intake import load_upload
from hw.synthetic import synthetic_ecg
from patient_agent.config import parse_config
from patient_agent.exports import listing, outbox
from patient_agent.exports.finished import lacks_its_end
from patient_agent.exports.recognising import is_ecg
from patient_agent.exports.watch import OVERDUE_LOOKS, STILL_LOOKS, FolderWatch
from portal.review.wording import agent_status
from reports.exports.edf import write_edf
from tests.classifier.danger import hearts
from tests.clinics import enrol
from tests.uploading import ftp_server, kept
from tests.wearing import START, config_text, uploads
from warehouse import attendance, recordings
from warehouse.samples import open_signal
from warehouse.standing import standing_of

SETTLED = STILL_LOOKS + 1


def edf(rhythm="sinus", seconds=30):
    file = io.BytesIO()
    write_edf(replace(synthetic_ecg(rhythm, seconds), start=START), file)
    return file.getvalue()


def table(seconds=30, heading="Sample Rate,250 hertz\nRecorded Date,2026-03-01 08:00:00 +0000\nUnit,mV\n"):
    return (
        heading + "".join(f"{mv:.3f}\n" for mv in synthetic_ecg("sinus", 60).millivolts()[0, : seconds * 250])
    ).encode()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


class Home:
    def __init__(self, path, clinic):
        self.watched, self.folder = path / "Exporte für Zoë", path / "agent"
        self.watched.mkdir()
        self.ada = enrol(clinic, timezone="UTC")
        self.config = parse_config(config_text(clinic, self.ada, source="folder", watch_folder=str(self.watched)))
        self.restart()

    def restart(self):
        self.watch = FolderWatch(self.config, self.config.watched, self.folder)

    def save(self, name, content):
        (path := self.watched / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    def wait(self, looks=SETTLED):
        for _ in range(looks):
            self.watch.tick()


@pytest.fixture
def offline(tmp_path, clinic):
    return Home(tmp_path, clinic)


@pytest.fixture
def home(offline, clinic):
    with ftp_server(clinic):
        yield offline


def loaded(clinic):
    for upload in uploads(clinic):
        load_upload(clinic, upload.id)
    return uploads(clinic)


def analyzed(clinic, upload):
    analyze_recording(clinic, upload.recording_id)
    with clinic.db.read() as session:
        return recordings.get_recording(session, upload.recording_id)


def facts(folder):
    return {path: (path.stat().st_mtime_ns, path.stat().st_ctime_ns) for path in [folder, *folder.rglob("*")]}


def test_each_content_goes_once_under_its_own_name_and_the_folder_is_left_alone(home, clinic):
    first = home.save("三月/心電図 Ünal ١.edf", edf())
    before = facts(home.watched)
    home.wait()
    assert kept(clinic) == [("三月/心電図 Ünal ١.edf", edf())]
    assert facts(home.watched) == before
    first.rename(home.watched / "renamed.edf")
    home.save("copy.edf", edf())
    home.restart()
    for _ in range(SETTLED):
        home.watch.look()
    assert outbox.Outbox(home.folder).waiting() == []
    assert loaded(clinic)[0].patient_id == home.ada.patient.id


def test_a_lost_memory_stores_nothing_twice(home, clinic):
    home.save("a.edf", edf())
    home.wait()
    (home.folder / "exports" / "state.json").write_text("{ torn")
    home.restart()
    home.wait()
    assert len(kept(clinic)) == 1 and outbox.Outbox(home.folder).waiting() == []


def test_a_name_that_is_very_long_or_no_text_at_all_is_sent_too(home, clinic):
    home.save("/".join(["😀" * 60] * 4) + ".edf", edf())
    home.save(os.fsdecode(b"M\xe4rz\r\n.csv"), table())
    home.wait()
    assert sorted(name[-9:] for name, _ in kept(clinic)) == ["?rz??.csv", "😀😀😀😀😀.edf"]


def test_an_export_outlives_its_deletion_while_the_clinic_is_away(offline, clinic):
    path = offline.save("a.edf", edf())
    offline.wait()
    assert "cannot be reached" in offline.watch.problem
    path.unlink()
    offline.restart()
    with ftp_server(clinic):
        offline.wait(1)
    assert kept(clinic) == [("a.edf", edf())]


def test_a_file_waits_while_it_grows_is_open_or_has_a_temporary_name(home, clinic):
    content = table()
    with (home.watched / "slow.csv").open("wb", buffering=0) as file:
        for at in range(0, len(content), 10_000):
            file.write(content[at : at + 10_000])
            home.wait(STILL_LOOKS - 1)
        home.wait()
        for name in ("b.edf.crdownload", "~$b.edf", ".b.edf.icloud", "b.tmp.edf", "b.download/b.edf", ".sync/b.edf"):
            home.save(name, edf())
        home.wait()
        assert kept(clinic) == []
    (home.watched / "b.edf.crdownload").rename(home.watched / "b.edf")
    home.wait()
    assert sorted(kept(clinic)) == [("b.edf", edf()), ("slow.csv", content)]


def test_a_file_that_changes_while_it_is_copied_is_not_sent_torn(home, clinic, monkeypatch):
    path, pack = home.save("a.csv", table(20)), outbox._pack

    def pack_while_writing(export, copy):
        monkeypatch.undo()
        digest = pack(export, copy)
        path.write_bytes(table(30))
        return digest

    monkeypatch.setattr(outbox, "_pack", pack_while_writing)
    home.wait(2 * SETTLED)
    assert kept(clinic) == [("a.csv", table(30))]


@pytest.mark.parametrize("heading", ["Recorded Date,2026-03-01 08:00:00 +0000\n", ""])
def test_a_file_that_grows_again_lengthens_the_same_recording(home, clinic, heading):
    for seconds in (20, 50):
        home.save("strap.csv", table(seconds, f"Sample Rate,250 hertz\n{heading}Unit,mV\n"))
        home.wait()
        last = loaded(clinic)[-1]
    with clinic.db.read() as session:
        stored = session.query(recordings.StoredRecording).all()
    assert sum(one.samples for one in stored) == 50 * 250 and last.state == "loaded"


def test_a_file_short_of_its_stated_length_waits_and_in_the_end_goes_as_incomplete(home, clinic):
    home.save("patch.edf", edf(seconds=60)[:20_000])
    home.wait(OVERDUE_LOOKS)
    assert kept(clinic) == []
    home.wait(1)
    assert standing_of(analyzed(clinic, loaded(clinic)[0]), 0) == "incomplete"


@pytest.mark.parametrize("named_folder", [b"", b"export/"])
def test_a_wfdb_record_goes_as_one_and_only_when_all_of_it_is_there(home, clinic, tmp_path, named_folder):
    counts = synthetic_ecg("sinus", 30).counts().T.astype(np.int16)
    scale = {"fmt": ["16"], "adc_gain": [1000], "baseline": [0]}
    wfdb.wrsamp(
        "n1", 250, ["mV"], ["II"], d_signal=counts, base_datetime=datetime(2026, 3, 1, 8), write_dir=tmp_path, **scale
    )
    home.save("night/n1.hea", (tmp_path / "n1.hea").read_bytes().replace(b"n1", named_folder + b"n1"))
    home.save("night/notes.txt", b"Slept badly after the row with Ben.")
    home.wait()
    home.save("night/N1.DAT", (tmp_path / "n1.dat").read_bytes()[:5000])
    home.wait()
    assert kept(clinic) == []
    home.save("night/N1.DAT", (tmp_path / "n1.dat").read_bytes())
    home.wait()
    ((name, content),) = kept(clinic)
    assert name == "night/n1.hea" and len(zipfile.ZipFile(io.BytesIO(content)).namelist()) == 2
    assert np.array_equal(open_signal(clinic.db, analyzed(clinic, loaded(clinic)[0])).counts(), counts.T)


def test_a_locked_file_is_tried_again_and_reported_if_it_stays_locked(home, clinic, monkeypatch):
    def locked(path):
        raise PermissionError(13, "it is being used by another process")

    home.save("a.edf", edf())
    with monkeypatch.context() as patch:
        patch.setattr(listing, "_open_without_locking", locked)
        home.wait()
        assert home.watch.report()["folder"] == "ok"
        home.wait(OVERDUE_LOOKS)
        assert home.watch.report()["folder"] == "stuck" and "another process" in home.watch.view()["trouble"]
    home.wait(1)
    assert kept(clinic) == [("a.edf", edf())] and home.watch.report()["folder"] == "ok"


def test_a_file_that_upsets_the_agent_holds_up_no_other_and_goes_in_the_end(home, clinic):
    home.save("a.edf", edf())
    home.save("r.dat", b"12")
    home.save("r.hea", b"r 1 250 " + b"9" * 400 + b"\nr.dat 212\n")
    home.wait()
    assert kept(clinic) == [("a.edf", edf())]
    home.wait(OVERDUE_LOOKS)
    assert [name for name, _ in kept(clinic)] == ["a.edf", "r.hea"]


def test_a_placeholder_is_not_sent_until_its_content_has_come(home, clinic):
    home.save("empty.edf", b"")
    home.save("hollow.edf", bytes(len(edf())))
    home.wait(OVERDUE_LOOKS + 1)
    assert kept(clinic) == []
    home.save("hollow.edf", edf())
    home.wait()
    assert kept(clinic) == [("hollow.edf", edf())]


def test_a_folder_that_is_gone_is_reported_to_staff(home):
    home.watched.rmdir()
    home.wait(1)
    home.ada.device.status = {"state": "watching", **home.watch.report()}
    assert agent_status(home.ada.device).endswith("The watched folder cannot be read")
    assert "cannot be read" in home.watch.view()["trouble"]


def test_an_export_that_would_fill_the_quota_or_the_disk_is_held_back_and_reported(home, clinic, monkeypatch):
    home.save("fortnight.edf", edf())
    for limit, value, cause in (
        ("MOST_BYTES", 1000, "export fewer days"),
        ("SPARE_BYTES", 1 << 60, "disk is too full"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(outbox, limit, value)
            home.wait(OVERDUE_LOOKS + 1)
        assert kept(clinic) == [] and cause in home.watch.view()["trouble"]


def test_the_upload_command_sends_what_lies_in_the_folder(home, clinic):
    home.save("a.edf", edf())
    home.watch.every_s = 0
    assert home.watch.send_all() == ["a.edf"] and kept(clinic) == [("a.edf", edf())]


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def sound(rate_hz):
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setparams((1, 2, rate_hz, 0, "NONE", ""))
        writer.writeframes(synthetic_ecg("sinus", 30).counts().astype("<i2").tobytes())
    return file.getvalue()


def private_files():
    rng = random.Random(1)
    days = [date.fromordinal(739_000 + n // 3) for n in range(3000)]
    numbers = " ".join(f"{rng.random():.3f}" for _ in range(3000)).encode()
    return {
        "statement.csv": "".join(f"{day:%d/%m/%Y},GROCER,-{rng.randint(1, 90)}.50,1200.00\n" for day in days).encode(),
        "sugar.txt": "".join(f"{day};{rng.randint(70, 190)}\n" for day in days).encode("utf-16"),
        "pulse.csv": "".join(f"08:{n // 60 % 60:02}:{n % 60:02},{rng.randint(60, 90)}\n" for n in range(3000)).encode(),
        "sums.csv": "".join(f"{n},{rng.randint(1, 900)}.{rng.randint(10, 99)}\n" for n in range(3000)).encode(),
        "walk.json": json.dumps([{"latitude": rng.random(), "longitude": rng.random()} for _ in days]).encode(),
        "walk.gpx": b"<gpx>" + numbers,
        "export.xml": b"<HealthData><Record type='ECG'/>" + numbers,
        "my ecg worries.txt": b"Dear diary, the ECG is on 3 March. " * 300,
        "passwords.txt": b"bank: hunter2\n",
        "ECG appointment.pdf": b"%PDF-1.4\n" + numbers,
        "ecg.jpg": b"\xff\xd8\xff" + rng.randbytes(5000),
        "will.docx": zipped({"[Content_Types].xml": "", "word/document.xml": numbers}),
        "pension.xlsx": workbook(["Month", "Sum"], *([n, n * 3] for n in range(600))),
        "chest x-ray.dcm": bytes(128) + b"DICM\x02\0\x02\0UI\x1a\0" + b"1.2.840.10008.5.1.4.1.1.1\0" + numbers,
        "voice.wav": sound(44_100),
        "winmail.dat": rng.randbytes(50_000),
        "photos.zip": zipped({"a.jpg": b"\xff\xd8\xff", "b.txt": "Love, Ben"}),
        "letters.txt.gz": gzip.compress(b"Dear Ben, " * 1000),
        "torn.zip": zipped({"a.txt": "Dear Ben"})[:30],
    }


def test_private_files_stay_at_home_and_staff_learn_only_their_number(home, clinic, tmp_path):
    for name, content in private_files().items():
        home.save(name, content)
    (elsewhere := tmp_path / "Ben's").mkdir()
    (elsewhere / "his.edf").write_bytes(edf())
    (home.watched / "link").symlink_to(elsewhere)
    (home.watched / "link.edf").symlink_to(elsewhere / "his.edf")
    os.mkfifo(home.watched / "pipe.csv")
    home.wait()
    assert kept(clinic) == []
    assert home.watch.report() == {"folder": "ok", "files_left": len(private_files())}
    home.ada.device.status = {"state": "watching", **home.watch.report()}
    assert f"{len(private_files())} files in the folder not sent" in agent_status(home.ada.device)


def test_only_the_new_ecgs_leave_a_phones_archive_of_all_health_data(home, clinic):
    members = {"health/export.xml": private_files()["export.xml"], "health/electrocardiograms/1.csv": table(20)}
    home.save("export.zip", zipped(members))
    home.wait()
    home.save("export (1).zip", zipped({**members, "health/electrocardiograms/2.csv": table(30)}))
    home.wait()
    assert kept(clinic) == [
        ("export.zip/health/electrocardiograms/1.csv", table(20)),
        ("export (1).zip/health/electrocardiograms/2.csv", table(30)),
    ]


def test_packed_and_unnamed_kinds_of_ecg_are_known_by_their_content(home, clinic):
    mv = synthetic_ecg("sinus", 10).millivolts()[0]
    files = {
        "a.csv.gz": gzip.compress(table()),
        "b.rec": edf(),
        "c.xlsx": workbook(["time (s)", "ECG (mV)"], *([n / 250, float(value)] for n, value in enumerate(mv))),
        "d.wav": sound(250),
        "e.txt": table().decode().encode("utf-16-le"),
    }
    for name, content in files.items():
        home.save(name, content)
    home.wait()
    assert dict(kept(clinic)) == files


def test_every_sample_file_of_a_real_device_reaches_the_clinic(home, clinic, shared_data):
    devices = shared_data / "inputs" / "devices"
    shutil.copytree(devices, home.watched, dirs_exist_ok=True, copy_function=shutil.copyfile)
    home.wait()
    expected = {line.partition(",")[0] for line in (devices / "expected.csv").read_text().splitlines()[1:]}
    assert {name for name, _ in kept(clinic)} == expected
    some = {"edf/faros180.edf", "muse/easyrecg1.xml", "opensignals/bitalino.txt", "wfdb/041s/041s.hea"}
    for upload in (upload for upload in uploads(clinic) if upload.name in some):
        load_upload(clinic, upload.id)
    assert {upload.name for upload in uploads(clinic) if upload.state == "loaded"} == some


def test_every_layout_of_text_export_is_known_for_an_ecg(shared_data):
    exports = listing.exports_in_folder(shared_data / "inputs" / "text", Path())
    assert [export.main.name.name for export in exports if not is_ecg(export.main)] == ["expected.csv"]


@pytest.mark.parametrize("every", [1, 5], ids=["250 Hz", "50 Hz"])
@pytest.mark.parametrize("heart", [hearts.sinus, hearts.vt, hearts.vf, hearts.quiet, lambda s: np.zeros(s * 250)])
def test_bare_numbers_from_a_heart_are_sent_whether_it_beats_or_not(heart, every):
    content = "".join(f"{n},{mv:.3f}\n" for n, mv in enumerate(heart(30)[::every])).encode()
    assert is_ecg(listing.File(listing.PurePosixPath("a.csv"), len(content), (), lambda: io.BytesIO(content)))


def test_an_export_that_cannot_be_read_is_in_quarantine_and_its_day_is_not_received(home, clinic):
    home.save("Запись.edf", b"The export failed." * 20)
    home.wait()
    (upload,) = loaded(clinic)
    assert (upload.name, upload.state, upload.patient_id) == ("Запись.edf", "rejected", home.ada.patient.id)
    with clinic.db.read() as session:
        assert (
            attendance.day_statuses(session, upload.received_at.astimezone(clinic.zone).date())[0].state == "rejected"
        )


def test_an_export_that_cannot_be_read_is_not_covered_by_a_good_one_of_that_day(home, clinic):
    def standing():
        with clinic.db.read() as session:
            return attendance.day_statuses(session, START.date(), short_day_hours=0)[0].standing

    home.save("morning.edf", edf())
    home.wait()
    analyzed(clinic, loaded(clinic)[0])
    assert standing() in ("normal", "no_alert")
    home.save("2026-03-01 evening.edf", b"The export failed." * 20)
    home.wait()
    loaded(clinic)
    assert standing() == "incomplete"


def test_an_export_with_no_date_is_analysed_and_never_stands_as_normal(home, clinic):
    home.save("dated.csv", table(30))
    home.save("undated.csv", table(40, "Sample Rate,250 hertz\nUnit,mV\n"))
    home.wait()
    dated, undated = (analyzed(clinic, upload) for upload in loaded(clinic))
    assert standing_of(dated, 0) in ("normal", "no_alert")
    assert standing_of(undated, 0) == "review" and "No date" in undated.reason


@given(
    st.sampled_from([".hea", ".edf", ".csv", ".xlsx", ".gz", ".wav", ".xml"]), st.binary() | st.text().map(str.encode)
)
def test_no_content_upsets_the_recognition(suffix, content):
    file = listing.File(
        listing.PurePosixPath(f"a{suffix}"), len(content), (hash(content),), lambda: io.BytesIO(content)
    )
    (export,) = listing._grouped([file])
    assert is_ecg(file) in (True, False) and lacks_its_end(export) in (True, False)


def test_the_memory_of_the_first_version_opens(offline):
    (offline.folder / "exports").mkdir(parents=True)
    shutil.copy(Path(__file__).parents[1] / "formats" / "exports-1.json", offline.folder / "exports" / "state.json")
    offline.save("known.edf", b"sent before")
    offline.restart()
    offline.wait()
    assert outbox.Outbox(offline.folder).waiting() == []
    assert offline.watch.last_sent_s == datetime(2026, 3, 1, 8, tzinfo=UTC).timestamp()
