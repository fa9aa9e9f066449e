"""Against a server on loopback that is laid out as PhysioNet is."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
import wfdb
from typer.testing import CliRunner

from classifier.training.catalogue import CREDITS, Catalogue
from classifier.training.download import DATABASES, fetch
from classifier.training.statements.labels import labels_of
from nightbeat.cli import build_app
from recording.errors import NightbeatError
from tests.data_folder import DataFolder
from tests.real_parts import free_port


@pytest.fixture
def mirror(tmp_path):
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path.rpartition("/")[2])

    def publish(name, files):
        folder = tmp_path / "mirror" / DATABASES[name].address
        for path, content in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        sums = (f"{hashlib.sha256(content).hexdigest()} {path}\n" for path, content in files.items())
        (folder / "SHA256SUMS.txt").write_text("".join(sums))
        return folder

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "mirror")) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        url, data = f"http://127.0.0.1:{server.server_port}", tmp_path / "data"
        yield SimpleNamespace(
            publish=publish, asked=asked, url=url, data=data, fetch=lambda name: fetch([name], data, url, print)[0]
        )
        server.shutdown()


def test_command_fetches_the_records_and_nothing_else(mirror):
    mirror.publish("mitdb", {"100.hea": b"h", "100.dat": b"d", "mitdbdir/intro.htm": b"x", "../101.dat": b"x"})
    arguments = ["datasets", "fetch", "mitdb", "--data", str(mirror.data), "--server", mirror.url]
    assert CliRunner().invoke(build_app(), arguments).stdout.strip() == str(mirror.data / "mitdb")
    assert sorted(path.name for path in mirror.data.rglob("*.*")) == ["100.dat", "100.hea"]


def test_second_run_fetches_only_what_is_damaged(mirror):
    mirror.publish("mitdb", {"100.hea": b"h", "100.dat": b"d"})
    (mirror.fetch("mitdb") / "100.dat").write_bytes(b"")
    mirror.asked.clear()
    assert (mirror.fetch("mitdb") / "100.dat").read_bytes() == b"d"
    assert mirror.asked == ["SHA256SUMS.txt", "100.dat"]


def test_file_that_fails_its_checksum_is_not_kept(mirror):
    (mirror.publish("mitdb", {"100.dat": b"d"}) / "100.dat").write_bytes(b"other")
    with pytest.raises(NightbeatError, match="checksum"):
        mirror.fetch("mitdb")
    assert not list((mirror.data / "mitdb").iterdir())


def test_strip_databases_get_their_labels(mirror):
    mirror.publish("cinc2017", {"training/A00/A00001.hea": b"", "training/REFERENCE.csv": b"A00/A00001,A\n"})
    mirror.publish("chapman", {"WFDBRecords/01/010/JS00001.hea": b"#Sex: Male\n#Dx: 59118001,164889003\n"})
    assert (mirror.fetch("cinc2017") / "labels.csv").read_text().split() == ["record,label", "A00001,A"]
    assert "\nJS00001,AFIB,59118001 164889003,MALE," in (mirror.fetch("chapman") / "labels.csv").read_text()


def test_chapman_keeps_an_unnamed_diagnosis_and_leaves_out_its_broken_record(mirror):
    files = {
        f"WFDBRecords/02/020/{name}.hea": b"#Sex: Male\n#Dx: 426783006,55827005\n" for name in ("JS01051", "JS01052")
    }
    mirror.publish("chapman", {**files, "ConditionNames_SNOMED-CT.csv": b"Acronym Name,Snomed_CT\nSR,426783006\n"})
    mirror.fetch("chapman")
    (record,) = Catalogue(mirror.data).records("chapman")
    assert (record.name, record.labels["sex"], record.labels["conditions"]) == ("JS01051", "MALE", "SR 55827005")
    assert "abnormal" not in labels_of(record)


def test_failures_name_their_cause(mirror):
    with pytest.raises(NightbeatError, match="choose from mitdb"):
        mirror.fetch("mit")
    with pytest.raises(NightbeatError, match="404"):
        mirror.fetch("vfdb")
    with pytest.raises(NightbeatError, match="could not fetch"):
        fetch(["mitdb"], mirror.data, f"http://127.0.0.1:{free_port()}", print)


def wfdb_files(tmp_path, folder, name, fs_hz, leads, mv):
    wfdb.wrsamp(name, fs_hz, ["mV"] * len(leads), leads, mv, fmt=["16"] * len(leads), write_dir=str(tmp_path))
    return {f"{folder}{path.name}": path.read_bytes() for path in tmp_path.glob(f"{name}.*")}


def test_every_database_of_the_catalogue_can_be_fetched():
    assert set(DATABASES) == {name.removesuffix("_more") for name in CREDITS}


def test_alarm_records_keep_their_ecg_and_sound_at_two_minutes(mirror, tmp_path):
    mv = np.zeros((330 * 250, 3))
    mv[300 * 250] = 1
    files = wfdb_files(tmp_path, "training/", "v100l", 250, ["II", "PLETH", "V"], mv)
    mirror.publish("alarms2015", {**files, "training/ALARMS": b"v100l,Ventricular_Tachycardia,1\nv101l,Asystole,0\n"})
    mirror.fetch("alarms2015")
    (record,) = Catalogue(mirror.data).records("alarms2015")
    assert (record.read().lead_names, record.read().millivolts()[0].argmax()) == (("II", "V"), 120 * 250)
    assert record.labels == {"record": "v100l", "alarm": "Ventricular_Tachycardia", "true_alarm": "1"}


def test_cudb_marks_become_shockable_windows(mirror, tmp_path):
    files = wfdb_files(tmp_path, "", "cu01", 250, ["ECG"], np.ones((21 * 250, 1)))
    wfdb.wrann("cu01", "atr", np.array([1, 6, 14, 16]) * 250, ["N", "[", "]", "N"], write_dir=str(tmp_path))
    mirror.publish("cudb", {**files, "cu01.atr": (tmp_path / "cu01.atr").read_bytes()})
    mirror.fetch("cudb")
    assert [row["shockable"] for row in Catalogue(mirror.data).label_rows("cudb")] == ["0", "1", "1", "0"]


def test_ptbxl_gets_its_patients_and_statements(mirror, tmp_path):
    leads = ["I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6"]
    files = wfdb_files(tmp_path, "records500/00000/", "00007_hr", 500, leads, np.tile(np.arange(1, 13) / 10, (5000, 1)))
    files["ptbxl_database.csv"] = (
        b"ecg_id,patient_id,age,sex,scp_codes,infarction_stadium1,strat_fold\n"
        b"""7,15709.0,300.0,1,"{'IMI': 100.0, 'SR': 0.0}",Stadium III,3\n"""
    )
    files["scp_statements.csv"] = b",form,rhythm,diagnostic_class,diagnostic_subclass\nIMI,,,MI,IMI\nSR,,1.0,,\n"
    mirror.publish("ptbxl", files)
    mirror.fetch("ptbxl")
    (record,) = Catalogue(mirror.data).records("ptbxl")
    assert (record.name, record.patient, record.read().fs_hz) == ("00007", "ptbxl/15709", 250)
    assert record.read().millivolts()[:3, 1000] == pytest.approx([0.1, 0.2, 0.7], abs=0.01)
    assert [record.labels[key] for key in ("age", "sex", "super_class", "rhythm")] == ["", "female", "MI", "SR"]


def test_shipped_fetches_only_the_records_in_the_manifests_and_tests_find_them(mirror):
    mirror.publish("mitdb", {"100.hea": b"h", "101.hea": b"h"})
    fetch(["mitdb"], mirror.data, mirror.url, print, shipped=True)
    assert [path.name for path in (DataFolder(mirror.data) / "ecg/mitdb").iterdir()] == ["101.hea"]
