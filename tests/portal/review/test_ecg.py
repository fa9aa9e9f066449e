import base64
import io
import json
import re
import zipfile
from datetime import date

import numpy as np
import pytest
import wfdb

from recording.model import Recording
from tests.clinics import enrol, store_day
from tests.reviewing import TWO_RUNS, heart, labelled_day
from warehouse import samples
from warehouse.recordings import get_recording

FS_HZ = 250


def fetch(client, stored, **query):
    answer = client.get(f"/recordings/{stored.id}/signal", query_string=query).json
    for part in ("lowest", "highest"):
        if answer[part] is not None:
            units = np.array([np.frombuffer(base64.b64decode(lead), "<i2") for lead in answer[part]])
            answer[part] = np.where(units == -32768, np.nan, units * answer["mv_per_unit"])
    return answer


def stored_mv(clinic, mv, names=("II",)):
    return store_day(clinic, enrol(clinic), Recording.from_millivolts(mv, FS_HZ, names), at_s=1000.1)


def test_raw_window_is_the_stored_signal_with_gaps_as_gaps(clinic, client_as):
    mv = np.random.default_rng(1).integers(-3000, 3000, (3, 20 * FS_HZ)) / 1000
    mv[:, 1500:1600] = np.nan
    answer = fetch(client_as("read_only"), stored_mv(clinic, mv, "ABC"), start_s=4, end_s=8, lead=[2, 0])
    assert (answer["start_s"], answer["highest"], answer["filtered"]) == (4, None, False)
    np.testing.assert_allclose(answer["lowest"], mv[[2, 0], 1000:2000], atol=1e-4)


def test_one_sample_peak_survives_every_zoom_and_wide_views_decode_no_samples(clinic, client_as, monkeypatch):
    mv = np.zeros(3600 * FS_HZ)
    mv[1800 * FS_HZ + 1], mv[1801 * FS_HZ] = 2.5, -1.5
    stored, client = stored_mv(clinic, mv), client_as("operator")
    for half_s in (2, 30, 300, 1800):
        if half_s == 1800:
            monkeypatch.delattr(samples, "read_chunks")
        answer = fetch(client, stored, start_s=1800 - half_s, end_s=1800 + half_s, columns=800)
        highest = answer["lowest"] if answer["highest"] is None else answer["highest"]
        assert highest.shape[1] <= 3 * 800
        assert (np.nanmax(highest), np.nanmin(answer["lowest"])) == pytest.approx((2.5, -1.5), abs=1e-3)
        peak_s = answer["start_s"] + np.nanargmax(highest) * answer["step_s"]
        assert peak_s - 1e-6 <= 1800 + 1 / FS_HZ < peak_s + answer["step_s"]


@pytest.mark.parametrize(("name", "hz"), [("baseline", 0.1), ("mains50", 50), ("mains60", 60), ("muscle", 90)])
def test_filter_removes_its_interference_and_keeps_the_heart_band(clinic, client_as, name, hz):
    time_s = np.arange(60 * FS_HZ) / FS_HZ
    wanted = np.sin(2 * np.pi * 8 * time_s)
    mv = wanted + np.sin(2 * np.pi * hz * time_s)
    mv[40 * FS_HZ : 41 * FS_HZ] = np.nan
    answer = fetch(client_as("operator"), stored_mv(clinic, mv), start_s=20, end_s=50, columns=9000, filter=name)
    np.testing.assert_allclose(answer["lowest"][0, :2500], wanted[5000:7500], atol=0.03)
    assert np.isnan(answer["lowest"]).sum() == FS_HZ


@pytest.mark.parametrize("span", [(-50, -40), (500, 600), (3, 3), (1e5, 1e9)])
def test_window_outside_the_recording_is_empty(clinic, client_as, span):
    stored = stored_mv(clinic, np.ones(10 * FS_HZ))
    answer = fetch(client_as("operator"), stored, start_s=span[0], end_s=span[1], filter="baseline")
    assert answer["lowest"].shape[1] <= 1


@pytest.mark.parametrize("query", ["start_s=x", "start_s=5&end_s=4", "start_s=0&end_s=inf", "start_s=0&end_s=1&lead=1"])
def test_window_that_makes_no_sense_is_refused(clinic, client_as, query):
    stored = stored_mv(clinic, np.ones(FS_HZ))
    assert client_as("operator").get(f"/recordings/{stored.id}/signal?{query}").status_code == 400


def test_day_whose_signal_was_removed_still_opens_and_says_so(clinic, client_as):
    stored, client = labelled_day(clinic, enrol(clinic), TWO_RUNS), client_as("operator")
    with clinic.db.write() as session:
        get_recording(session, stored.id).signal_removed_at = clinic.now()
    assert "Non-sustained ventricular tachycardia" in client.get(f"/recordings/{stored.id}").text
    assert client.get(f"/recordings/{stored.id}/signal?start_s=0&end_s=5").status_code == 410


def test_page_is_told_of_a_clock_change_in_the_night(clinic, client_as):
    ada = enrol(clinic, timezone="Europe/Berlin")
    stored = store_day(clinic, ada, heart("N" * 100)[0], day=date(2026, 10, 25), at_s=3 * 3600 - 30)
    page = client_as("operator").get(f"/recordings/{stored.id}").text
    assert json.loads(re.search("data-facts='(.*?)'", page)[1])["clock"]["offsets"] == [[0, 7200], [30, 3600]]


def test_downloaded_span_holds_the_samples_and_the_corrected_beats(clinic, client_as, tmp_path):
    stored, client = labelled_day(clinic, enrol(clinic)), client_as("operator")
    fields = {"revision": stored.revision, "action": "relabel", "start_s": 12, "value": "V"}
    assert client.post(f"/recordings/{stored.id}/corrections", data=fields).status_code == 200

    response = client.get(f"/recordings/{stored.id}/download?format=wfdb&at_s=10&seconds=4")
    zipfile.ZipFile(io.BytesIO(response.data)).extractall(tmp_path / "out")
    name = str(tmp_path / "out" / "NB0001_20260301_080010")
    np.testing.assert_allclose(wfdb.rdrecord(name).p_signal.T, heart("N" * 100)[0].millivolts(2500, 3500), atol=1e-5)
    notes = wfdb.rdann(name, "beats")
    assert (notes.symbol, notes.sample.tolist()) == (list("NNVNN"), [100, 300, 500, 700, 900])
    for form, start in (("edf", b"0 "), ("csv", b""), ("fhir", b"{")):
        response = client.get(f"/recordings/{stored.id}/download?format={form}")
        assert response.status_code == 200
        assert response.data.startswith(start) and len(response.data) > 1000


def test_patient_sees_no_draft_and_only_a_clinician_writes_one(clinic, client_as):
    ada = enrol(clinic)
    stored = labelled_day(clinic, ada, TWO_RUNS)
    path, patient = f"/recordings/{stored.id}", client_as("patient", patient_id=ada.patient.id)

    def send(role, action, text):
        client = client_as(role)
        version = client.post(f"{path}/presence").json["version"]
        return client.post(f"{path}/{action}", data={"version": version, "verdict": "review", "interpretation": text})

    send("clinician", "review", "Perhaps VT")
    send("operator", "review", "Overwritten")
    assert "Perhaps VT" in client_as("read_only").get(path).text
    assert "Perhaps VT" not in patient.get(path).text
    assert [send(role, "sign", "VT").status_code for role in ("operator", "administrator")] == [403, 403]
    send("clinician", "sign", "Certainly VT")
    assert "Certainly VT" in patient.get(path).text
