from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from classifier.result import Beats
from recording.model import GAP, ArraySource, Lead, Mark, Recording
from recording.readers import read_recording
from reports.exports import edf_bytes, export_signal
from tests.ecg_files import microvolts

START = datetime(2026, 3, 1, 10, 0, 5, 250_000)
SCALES = st.sampled_from([(0.001, 0), (0.005, 1024), (0.00488, 0), (1 / 7247, -3), (3.3 / 1024 / 1.1, 512)])
RATES = st.sampled_from([250.0, 360.0, 128.0, 599.88, 513.0])


def signal(length=1500, fs_hz=250.0, scale=(0.001, 0), times=1, plus=0):
    counts = (np.array([microvolts(length), -microvolts(length)]) * times + plus).astype(np.int32)
    counts[:, 100:200] = counts[1, 300] = GAP
    leads = (Lead("II", *scale), Lead("V1", *scale))
    return Recording(ArraySource(counts), fs_hz, leads, START, marks=(Mark(1.0, "symptom", "dizzy é"),))


@given(st.integers(400, 3000), RATES, SCALES)
def test_every_format_gives_the_same_samples_to_an_independent_reader(tmp_path, length, fs_hz, scale):
    recording = signal(length, fs_hz, scale)
    mv, close = recording.millivolts(), {"atol": scale[0] / 50, "rtol": 0}
    for form in ("wfdb", "edf", "csv"):
        export_signal(recording, form, tmp_path, "day")
    record = wfdb.rdrecord(str(tmp_path / "day"))
    assert (record.fs, record.sig_name, record.fmt, record.base_datetime) == (fs_hz, ["II", "V1"], ["16", "16"], START)
    np.testing.assert_allclose(record.p_signal.T, mv, **close)
    np.testing.assert_allclose(np.genfromtxt(tmp_path / "day.csv", delimiter=",", skip_header=1).T[1:], mv, **close)
    with pyedflib.EdfReader(str(tmp_path / "day.edf")) as edf:
        assert edf.getSampleFrequency(0) == pytest.approx(fs_hz, rel=1e-7)
        read = np.array([edf.readSignal(lead)[:length] for lead in (0, 1)])
    np.testing.assert_allclose(read[np.isfinite(mv)], mv[np.isfinite(mv)], **close)


@pytest.mark.parametrize("form", ["wfdb", "edf", "csv"])
def test_our_own_reader_gets_samples_and_gaps_back(tmp_path, form):
    recording = signal(1234)
    again = read_recording(export_signal(recording, form, tmp_path, "day")[0])
    assert (again.fs_hz, again.leads) == (250, recording.leads)
    assert np.array_equal(again.counts(), recording.counts())


def test_edf_notes_gaps_symptoms_and_the_exact_start():
    edf = edfio.read_edf(edf_bytes(signal()))
    assert [tuple(note) for note in edf.annotations] == [(0.4, 0.4, "Gap"), (1.0, None, "symptom: dizzy é")]
    assert edf.starttime == START.time()


@pytest.mark.parametrize("times, plus, form", [(1, 50_000, "16"), (1000, 0, "32")])
def test_wfdb_takes_more_bits_only_where_it_must(tmp_path, times, plus, form):
    recording = signal(times=times, plus=plus)
    export_signal(recording, "wfdb", tmp_path, "day")
    record = wfdb.rdrecord(str(tmp_path / "day"))
    assert record.fmt == [form, form]
    np.testing.assert_allclose(record.p_signal.T, recording.millivolts(), rtol=1e-6)


def test_edf_says_when_it_had_to_round():
    recording = signal(scale=(1e-6, 0), times=1000)
    lead = edfio.read_edf(edf_bytes(recording)).signals[0]
    assert "Rounded" in lead.prefiltering
    np.testing.assert_allclose(lead.data[400:], recording.millivolts()[0, 400:], atol=1e-4)


def test_beats_go_with_wfdb(tmp_path):
    export_signal(signal(90_000), "wfdb", tmp_path, "day", Beats.at([0, 1, 2, 300, 301], [0, 1, 2, 3, 4]))
    notes = wfdb.rdann(str(tmp_path / "day"), "beats")
    assert (notes.sample.tolist(), notes.symbol, notes.fs) == ([0, 250, 500, 75000, 75250], list("NSVFQ"), 250)


def test_a_lead_name_cannot_become_a_formula(tmp_path):
    (path,) = export_signal(Recording.from_millivolts(np.zeros(5), 250, ("=1,2",)), "csv", tmp_path, "day")
    assert path.read_text().splitlines()[0] == "time (s),'=1 2 (mV)"
