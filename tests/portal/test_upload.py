import io
import re

import numpy as np
import pytest

from tests.browsing import PHONE, assert_accessible
from tests.clinics import enrol
from tests.ecg_files import ishne_bytes, microvolts, written
from warehouse import recordings, samples

UV = microvolts()
BARE = "".join(f"{value}\n" for value in UV).encode()
HOLTER = ishne_bytes(np.array([UV, UV]))


def send(client, **files):
    """The page, and where its form posts."""
    sent = [(io.BytesIO(data), name.replace("_", ".")) for name, data in files.items()]
    page = client.post("/upload", data={"file": sent}, follow_redirects=True).text
    action = re.search(r'action="(/upload/\w+)"', page)
    return page, action and action[1]


def saved(clinic):
    with clinic.db.read() as session:
        return recordings.get_recording(session, 1)


def test_the_rate_is_asked_for_and_corrections_are_saved(clinic, client_as):
    patient, client = enrol(clinic).patient, client_as("operator")
    page, url = send(client, log_txt=BARE)
    assert "Enter the sampling rate" in page and 'value="save"' not in page
    told = {"fs_hz": "250", "lead_names": "avl", "mv_per_unit": "0,001", "start": "2026-02-01T08:30"}
    assert "data:image/png" in client.post(url, data=told).text
    assert client.post(url, data=told | {"action": "save", "patient_id": patient.id}).location == "/recordings/1"
    signal = samples.open_signal(clinic.db, saved(clinic))
    assert (signal.fs_hz, signal.lead_names, signal.calibrated, signal.start.hour) == (250, ("aVL",), True, 8)
    assert np.array_equal(signal.counts(), [UV])


def test_an_unreadable_or_discarded_file_leaves_nothing(clinic, client_as):
    client = client_as("operator")
    assert "it is a PDF" in send(client, ecg_pdf=b"%PDF-1.4")[0]
    client.post(send(client, a_ecg=HOLTER)[1], data={"action": "discard"})
    assert not list(clinic.inbox.scratch_folder().iterdir())


def test_only_a_few_previews_wait_for_each_user(clinic, client_as):
    client = client_as("operator")
    for _ in range(5):
        send(client, a_ecg=HOLTER)
    assert len(list(clinic.inbox.scratch_folder().iterdir())) == 3


def test_a_record_without_a_patient_waits_in_the_inbox(clinic, client_as):
    patient, client = enrol(clinic).patient, client_as("operator")
    _, url = send(client, r_hea=b"r 1 250\nr.dat 16 1000 16 0 0 0 0 II\n", r_dat=UV.astype("<i2").tobytes())
    assert "r.zip" in client.post(url, data={"action": "save", "name": "r.zip"}, follow_redirects=True).text
    page = client.post("/inbox/1", data={"patient_id": patient.id}, follow_redirects=True).text
    assert "Every recording has its patient" in page and saved(clinic).patient_id == patient.id


def test_a_patient_uploads_only_for_themselves(clinic, client_as):
    own, other = enrol(clinic).patient, enrol(clinic, "Bo Other", "NB0002", number="P-17").patient
    client = client_as("patient", patient_id=own.id)
    page, url = send(client, a_ecg=HOLTER)
    assert "Bo Other" not in page and client.get("/inbox").status_code == 403
    assert "no longer waiting" in client_as("operator").post(url, data={"action": "save"}, follow_redirects=True).text
    client.post(url, data={"action": "save", "patient_id": other.id})
    assert saved(clinic).patient_id == own.id


def test_a_file_with_another_patient_number_needs_confirming(clinic, client_as):
    patient, client = enrol(clinic, number="P-99").patient, client_as("operator")
    _, url = send(client, a_ecg=HOLTER)
    form = {"action": "save", "patient_id": patient.id}
    assert "another patient number" in client.post(url, data=form).text
    assert client.post(url, data=form | {"is_theirs": "1"}).status_code == 303


@pytest.mark.browser
def test_uploading_on_a_phone(tmp_path, clinic, page_as):
    enrol(clinic)
    page = page_as("operator", viewport=PHONE)
    page.goto("/upload")
    assert_accessible(page)
    page.get_by_label("ECG file").set_input_files(written(tmp_path, HOLTER, "holter.ecg"))
    page.get_by_role("button", name="Preview").click()
    page.get_by_text("II, V5", exact=True).wait_for()
    assert_accessible(page)
    page.get_by_role("button", name="Save").click()
    page.get_by_text("holter.ecg").wait_for()
    assert_accessible(page)
