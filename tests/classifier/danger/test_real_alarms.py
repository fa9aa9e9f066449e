"""Real arrests and interference. The network has learned from most of these; docs/accuracy.md scores unseen ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from classifier.beats.arrays import resample
from classifier.danger.network import CLASSES, VT, shipped_weights
from classifier.evaluation import danger as scoring
from classifier.evaluation.packet_loss import lose_packets
from classifier.limits import History, Limits
from classifier.pipeline import analyze, find_beats
from classifier.rhythm import spans
from classifier.rhythm.interpret import interpret
from classifier.training.catalogue import Catalogue, read_wfdb
from classifier.training.patients import Patients
from recording.model import Lead, Recording
from recording.readers import read_recording
from tests.classifier.danger.hearts import FS_HZ, found, quiet, sinus, summary_of
from tests.classifier.rhythm.days import severities

EVENTS = [  # the file, the kinds that name its event, a moment in it, and the least that it lasts
    ("inputs/reported/danger_taken_for_noise/a161l", ("pause",), 308, 28),
    ("inputs/reported/danger_taken_for_noise/a185l", ("pause",), 297, 4.5),
    ("ecg/alarms2015/v797l", ("vt",), 120, 8),
    ("ecg/alarms2015/f544s", ("vt", "vf"), 117, 5),
    ("ecg/alarms2015/a670s", ("pause",), 117, 4),
    ("ecg/cudb/cu28", ("vt", "vf"), 502, 7),
]


@cache
def first_lead(path):
    return scoring.first_lead(read_wfdb(path.with_suffix(".hea")))


def event_at(recording, kinds, at_s, reach_s):
    """As far as it lies within reach of that moment."""
    events = spans.merge(found(analyze(recording).summary, *kinds), bridge_s=1)
    (event,) = events[(events[:, 0] < at_s) & (at_s < events[:, 1])]
    return event.clip(at_s - reach_s, at_s + reach_s)


@pytest.mark.parametrize(("name", "kinds", "at_s", "least_s"), EVENTS, ids=[event[0][-5:] for event in EVENTS])
def test_an_event_is_named_wherever_the_recording_starts_and_at_any_gain(shared_data, name, kinds, at_s, least_s):
    recording = first_lead(shared_data / f"{name}.hea")
    reach_s = min(least_s, 15)
    event = event_at(recording, kinds, at_s, reach_s)
    assert event[1] - event[0] >= least_s
    for cut_s in (0.004, 31.1, event[0] - 12):
        later = recording.span(cut_s, recording.duration_s)
        assert event_at(later, kinds, at_s - cut_s, reach_s) + cut_s == pytest.approx(event, abs=1.5)
    for gain in (-1, 0.02, 300):
        scaled = replace(recording, leads=(Lead("II", 0.001 * gain),))
        assert event_at(scaled, kinds, at_s, reach_s) == pytest.approx(event, abs=0.5)


def test_polymorphic_vt_is_urgent_though_the_recording_ends_in_it(shared_data):
    assert {"vf", "vt_polymorphic"} & set(
        severities(analyze(first_lead(shared_data / "ecg/alarms2015/f544s.hea")).summary)
    )


def test_pacing_spikes_without_capture_are_no_beats(shared_data):
    analysis = analyze(first_lead(shared_data / "ecg/alarms2015/a670s.hea"))
    (finding,) = [finding for finding in analysis.summary.findings if finding.code == "pacing_without_capture"]
    assert (finding.severity, finding.count >= 4, 115.5 < finding.start_s < 117) == ("review", True, True)
    assert not np.any((analysis.beats.time_s > 116) & (analysis.beats.time_s < 119.2))


def test_a_pacemaker_that_captures_is_left_alone(shared_data):
    assert "pacing_without_capture" not in severities(analyze(first_lead(shared_data / "ecg/mitdb/102.hea")).summary)


def test_sustained_vt_stays_urgent_when_packets_are_lost(shared_data):
    recording = first_lead(shared_data / "ecg/vfdb/611.hea").span(1100, 1500)
    summary = analyze(Recording.from_millivolts(lose_packets(recording.millivolts(), 250, 0.05, 0), 250)).summary
    assert severities(summary)["vt_sustained"] == "urgent"
    assert sum(end_s - start_s for start_s, end_s in found(summary, "vt")) > 280


@pytest.mark.parametrize("name", ["a.csv", "b.csv", "c.csv", "d.csv", "e.edf"])
def test_interference_is_unreadable(shared_data, name):
    summary = analyze(read_recording(shared_data / "inputs/reported/interference_urgent" / name)).summary
    assert (summary.triage, summary.rhythm, summary.mean_hr_bpm) == ("unreadable", "unreadable", None)


def test_true_alarms_are_named_and_false_ones_are_not(shared_data):
    trial = scoring.Trial(
        Catalogue((shared_data / "ecg/alarms2015").parent, Patients.DEVELOPMENT), find_beats, [shipped_weights()]
    )
    true, false = (score.figures for score in scoring.score_alarms(trial))
    assert (true["named %"] >= 85, true["named or suspect %"] >= 95) == (True, True), true
    assert (false["named %"] <= 10, false["named or suspect %"] <= 30) == (True, True), false


def test_short_runs_amid_very_wide_sinus_beats_are_not_joined_into_minutes_of_vt(shared_data):
    recording = first_lead(shared_data / "ecg/vfdb/418.hea")
    labelled, weights = find_beats(recording), dict(shipped_weights())
    weights["verdict.bias"] = weights["verdict.bias"] + 3 * (
        np.arange(CLASSES) == VT
    )  # as if it had never met the patient
    summary = interpret(recording, labelled, Limits(), History(), "", danger=weights).summary
    assert summary.triage == "urgent"
    assert max(end_s - start_s for start_s, end_s in found(summary, "vt", "vf")) < 60


@pytest.mark.parametrize(("cut_s", "gain"), [(0, 1), (17.3, -0.3)])
def test_large_rhythmic_waves_that_bury_every_beat_are_suspect(shared_data, cut_s, gain):
    mv = first_lead(shared_data / "ecg/alarms2015/v188s.hea").millivolts()[0, round(250 * cut_s) :]
    summary = analyze(Recording.from_millivolts(gain * mv, 250)).summary
    assert severities(summary)["suspect"] == "review"
    assert spans.covered_s(spans.merge(found(summary, "suspect")) + cut_s, 80, 120) > 30


def test_restless_motion_that_buries_every_beat_is_only_unreadable(shared_data):
    mv = read_wfdb(shared_data / "ecg/mitdb/101.hea").millivolts(0, 360 * 200)[0]
    motion = read_wfdb(shared_data / "ecg/nstdb/em.hea").millivolts(0, 360 * 200)[0]
    mv[360 * 100 :] += 4 * motion[360 * 100 :] / motion.std()
    summary = analyze(Recording.from_millivolts(mv, 360)).summary
    assert spans.lengths(spans.merge(found(summary, "unreadable"))).max() > 20
    assert spans.lengths(spans.merge(found(summary, "suspect"))).max(initial=0) < 20


def test_an_asystole_that_begins_with_a_fall_is_suspect(shared_data):
    """The heart is synthetic, and the motion real."""
    motion = resample(read_wfdb(shared_data / "ecg/nstdb/em.hea").millivolts()[0], 360, FS_HZ)
    mv = np.r_[sinus(85), quiet(20), sinus(40)]
    moving = np.convolve((np.arange(len(mv)) / FS_HZ - 82) % 15 < 3, np.hanning(51) / 25, "same")
    summary = summary_of(mv + 1.5 * moving * motion[: len(mv)] / motion.std())
    assert spans.covered_s(spans.merge(found(summary, "suspect", "pause")), 85, 105) > 8
