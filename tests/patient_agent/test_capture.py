import resource
import signal
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from classifier.pipeline import analyze
from hw.simulator import Faults, transmit
from hw.synthetic import synthetic_ecg
from nightbeat.replay import record_days
from patient_agent import spool
from patient_agent.capture import Capture
from patient_agent.timeline import Timeline
from recording.model import GAP, Recording
from recording.packet import Format, Packet, encode
from recording.readers.dayfile import read_dayfile
from tests.wearing import START, known, mitdb

PARIS, START_S = ZoneInfo("Europe/Paris"), START.timestamp()
ECG = synthetic_ecg("sinus", 120)


@pytest.fixture
def capture(tmp_path):
    return Capture(tmp_path, "NB0001", PARIS, durable=False)


def days(folder):
    return sorted((read_dayfile(path) for path in folder.glob("*_day_*.nbd")), key=lambda day: day.start)


def play(capture, packets):
    for data, now_s in packets:
        capture.feed(data, now_s)


def end_s(day):
    return day.start.timestamp() + day.duration_s - START_S


def test_real_record_arrives_sample_for_sample(shared_data, tmp_path):
    record, _ = mitdb(shared_data, "208", 300)
    (day,) = map(read_dayfile, record_days(record, tmp_path, "NB0001", PARIS, START))
    assert (day.start, day.fs_hz) == (START, 360)
    assert np.array_equal(day.counts(), record.counts())
    assert np.array_equal(day.millivolts(), record.millivolts())


def test_lost_and_corrupt_packets_become_gaps_in_their_place(tmp_path):
    (day,) = map(read_dayfile, record_days(ECG, tmp_path, "NB0001", PARIS, START, Faults(0.05, 0.02)))
    counts = day.counts()
    assert 0.04 < (counts == GAP).mean() < 0.1
    assert np.array_equal(counts[counts != GAP], ECG.counts(0, day.length)[counts != GAP])


def test_bad_radio_and_drift_invent_no_pause_or_af(shared_data, tmp_path):
    record, beats_s = mitdb(shared_data, "122", 600)
    (day,) = map(read_dayfile, record_days(record, tmp_path, "NB0001", PARIS, START, Faults(0.05, 0.01, 0.005)))
    summary = analyze(day).summary
    assert {episode.kind for episode in summary.episodes} <= {"unreadable"}
    assert summary.mean_hr_bpm == pytest.approx(60 * 1.005 / np.diff(beats_s).mean(), abs=1)


@pytest.mark.parametrize("drift", [-0.005, 0.005])
def test_time_holds_for_a_day_despite_drift_loss_jitter_and_a_counter_wrap(drift):
    timeline, counts, chance, worst_s = Timeline(250), (0,) * 24, np.random.default_rng(0), 0
    numbers = np.flatnonzero(chance.random(900_000) > 0.05)
    for n, late_s in zip(numbers.tolist(), chance.exponential(0.1, len(numbers)).tolist(), strict=True):
        sent_s = START_S + 24 * (n + 1) / (250 * (1 + drift))
        position, _ = timeline.place(Packet(1, 1, (24 * n - 99_999) % 2**32, 0, counts), counts, sent_s + late_s)
        worst_s = max(worst_s, abs((position + 24) / 250 - sent_s))
    assert worst_s < 0.5


@pytest.mark.parametrize(("day", "hours"), [((2026, 3, 29), 23), ((2026, 10, 25), 25), ((2026, 6, 1), 24)])
def test_days_are_cut_at_local_midnight(tmp_path, day, hours):
    midnight = datetime(*day, tzinfo=PARIS).astimezone(UTC) + timedelta(hours=hours)
    paths = record_days(ECG, tmp_path, "NB0001", PARIS, midnight - timedelta(seconds=50))
    before, after = map(read_dayfile, paths)
    assert paths[0].name.startswith(f"{datetime(*day):%Y-%m-%d}")
    assert (before.duration_s, after.start) == (50, midnight)
    assert np.array_equal(np.hstack([before.counts(), after.counts()]), ECG.counts())


def test_recorder_reset_leaves_a_gap_and_repeats_are_dropped(capture, tmp_path):
    play(capture, (one for one in transmit(ECG, "NB0001", START_S) for _ in range(2)))
    play(capture, transmit(ECG, "NB0001", START_S + 123))
    capture.close()
    assert np.array_equal(days(tmp_path)[0].counts(), np.hstack([ECG.counts(0, 123 * 250), ECG.counts()]))


@pytest.mark.parametrize("jump_s", [3600, 10, -10, -3600])
def test_jump_of_the_computers_clock_loses_nothing(capture, tmp_path, jump_s):
    packets = transmit(ECG, "NB0001", START_S)
    play(capture, ((data, at_s + jump_s * (at_s > START_S + 60)) for data, at_s in packets))
    capture.close()
    assert sum(len(known(day)) for day in days(tmp_path)) == pytest.approx(ECG.length, abs=250 * (jump_s == -10))
    assert end_s(days(tmp_path)[0]) == pytest.approx(119.2 if jump_s == -10 else 120 + jump_s, abs=0.3)


def test_stalled_computer_is_not_taken_for_a_jump_of_its_clock():
    for stalled in range(50, 110):
        timeline, counts = Timeline(250), (0,) * 25
        arrivals_s = [START_S + (stalled + 70 if stalled <= n < stalled + 70 else n) / 10 for n in range(250)]
        placed = [timeline.place(Packet(1, 1, 25 * n, 0, counts), counts, s)[0] for n, s in enumerate(arrivals_s)]
        assert set(np.diff(placed)) == {25}


def test_power_cut_costs_under_five_seconds(capture, tmp_path):
    play(capture, transmit(ECG.span(0, 59.9), "NB0001", START_S))
    (open_day,) = tmp_path.glob("*.open")
    (after := tmp_path / "after").mkdir()
    (after / open_day.name).write_bytes(open_day.read_bytes() + b"\xd1\x7eB torn" + bytes(700))
    capture.close()
    spool.finish_abandoned(after)
    (day,) = days(after)
    assert day.duration_s > 54.9
    assert np.array_equal(day.counts(), ECG.counts(0, day.length))


def test_full_disk_is_reported_and_made_good_when_there_is_room(capture, tmp_path):
    packets, limits = list(transmit(ECG, "NB0001", START_S)), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))
    try:
        play(capture, packets[:600])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert capture.state(packets[599][1]) == "disk_full"
    play(capture, packets[600:])
    assert capture.state(packets[-1][1]) == "recording"
    capture.close()
    assert np.array_equal(days(tmp_path)[0].counts(), ECG.counts())


def test_symptom_stretches_hold_the_same_samples_as_the_day(tmp_path):
    paths = record_days(synthetic_ecg("af", 900), tmp_path, "NB0001", PARIS, START, Faults(0.3, 0, 0.005), (700,))
    *stretches, day = map(read_dayfile, paths)
    assert [mark.at_s for mark in day.marks] == [pytest.approx(700 / 1.005, abs=1)]
    assert len(stretches) == 2
    for stretch in stretches:
        first = round((stretch.start - day.start).total_seconds() * 250)
        assert stretch.marks[0].at_s > 240
        assert np.array_equal(stretch.counts(), day.counts(first, first + stretch.length))


def test_diary_entry_without_ecg_waits_for_the_next_ecg(capture, tmp_path):
    capture.note(START_S - 3600, "diary", 'dizzy "again"')
    later = Capture(tmp_path, "NB0001", PARIS)
    play(later, transmit(ECG.span(0, 5), "NB0001", START_S))
    later.close()
    assert [mark.text for mark in days(tmp_path)[0].marks] == [
        'Noted on 2026-03-01 at 08:00, without ECG. dizzy "again"'
    ]


def test_state_tells_loose_electrodes_from_a_silent_recorder(capture):
    assert capture.state(START_S) == "recorder_silent"
    play(capture, transmit(Recording.from_millivolts(np.full(500, np.nan), 250), "NB0001", START_S))
    assert (capture.state(START_S + 3), capture.state(START_S + 60)) == ("electrodes_off", "recorder_silent")


def test_day_is_finished_at_midnight_though_the_recorder_is_silent(capture, tmp_path):
    play(capture, transmit(ECG, "NB0001", START_S))
    capture.feed(b"", START_S + 15 * 3600 - 1)
    assert days(tmp_path) == []
    capture.feed(b"", START_S + 15 * 3600 + 10)
    assert days(tmp_path)[0].length == ECG.length


def test_samples_wait_for_the_packet_that_describes_them(capture, tmp_path):
    play(capture, [(encode(Packet(0, 1, 0, 0, body)), START_S) for body in ((1, 2, 3), Format(250, 200, 0))])
    capture.close()
    assert known(days(tmp_path)[0]).tolist() == [1, 2, 3]


def test_ordinary_sketch_is_timed_and_recorded_as_uncalibrated(capture, tmp_path):
    counts = ECG.counts(0, 7500)[0] + 512
    lines = [f"{count}\r\n" for count in counts]
    lines[5000:5500], counts[5000:5500] = ["!\r\n"] * 500, GAP
    play(capture, (("".join(lines[n : n + 25]).encode(), START_S + (n + 25) / 250) for n in range(0, 7500, 25)))
    capture.close()
    (day,) = days(tmp_path)
    assert (day.fs_hz, day.start, day.calibrated) == (250, START, False)
    assert np.array_equal(day.counts()[0], counts)
