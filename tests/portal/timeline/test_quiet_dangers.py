"""Real dangers that pass no limit of rate or length, from the upload to the report."""

import numpy as np

from classifier.training.catalogue import read_wfdb
from recording.model import Recording
from tests.clinics import enrol
from tests.judged import pages_of
from tests.timelines import DAY, MORNING, agent_file


def reported(ward, clinic, signal, folder):
    ward.send("ftps", enrol(clinic), agent_file(signal, MORNING))
    ward.command("export", "--device", "NB0001", "--date", DAY, "--format", "pdf", folder)
    (pdf,) = folder.glob("*.pdf")
    return ward.status()["Ada Example"]["triage"], pages_of(pdf.read_bytes())[0]


def test_hours_of_2_to_1_flutter_are_not_normal(ward, clinic, shared_data, tmp_path):
    """The signal is one real strip at 132 bpm, looped."""
    strip = read_wfdb(shared_data / "ecg/ptbxl/17106.hea")
    loop = strip.millivolts()[1, 81:2348]
    signal = Recording.from_millivolts(np.resize(loop, 250 * 7500), 250)
    triage, page = reported(ward, clinic, signal, tmp_path / "out")
    assert triage == "review"
    assert "Lasting tachycardia (2 h" in page


def test_a_recording_that_ends_in_large_rhythmic_waves_is_not_normal(ward, clinic, shared_data, tmp_path):
    mv = read_wfdb(shared_data / "ecg/alarms2015/v188s.hea").millivolts()[0]
    triage, page = reported(ward, clinic, Recording.from_millivolts(mv, 250), tmp_path / "out")
    assert triage == "review"
    assert "Possible VT, VF or artefact" in page
