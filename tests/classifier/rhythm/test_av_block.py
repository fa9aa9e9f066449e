"""AV block and junctional rhythm, and what imitates them."""

import numpy as np
import pytest

from classifier.pipeline import analyze
from classifier.training.catalogue import read_wfdb
from recording.model import Recording
from tests.classifier.rhythm.days import episodes, severities
from tests.classifier.rhythm.drawn import FS_HZ, NUMBER, P_S, drawn, read

SINUS_S = P_S[:40] + 0.16


def calls(summary):
    return [episode for episode in summary.episodes if episode.kind in ("av_block", "junctional")]


def first_lead(shared_data, name):
    whole = read_wfdb(shared_data / f"ecg/{name}.hea")
    return whole.millivolts()[0], whole.fs_hz


@pytest.mark.parametrize(
    ("qrs_s", "detail"),
    [
        (np.delete(P_S, 50) + 0.16, "second degree"),
        ((P_S + np.choose(NUMBER % 4, [0.16, 0.24, 0.28, 0]))[NUMBER % 4 < 3], "second degree"),
        (P_S[(NUMBER < 40) | (NUMBER % 2 == 0)] + 0.16, "2:1"),
        (P_S[::2] + 0.16, "2:1"),
        (np.delete(P_S, [50, 51]) + 0.16, "high grade"),
        (np.arange(0.9, 89, 1.73), "third degree"),
    ],
    ids=["mobitz 2", "wenckebach", "2:1 begins", "2:1 throughout", "two in a row", "complete"],
)
def test_av_block_is_found_with_its_degree(qrs_s, detail):
    assert {episode.detail for episode in episodes(read(*drawn(P_S, qrs_s, 90)), "av_block")} == {detail}


def test_a_sinus_pause_and_a_blocked_early_p_wave_are_not_av_block():
    kept_s = np.delete(P_S, 50)
    for p_s in (kept_s, np.r_[kept_s, P_S[50] - 0.25]):
        assert not episodes(read(*drawn(p_s, kept_s + 0.16, 90)), "av_block")


def test_slow_beats_that_lose_their_p_wave_are_junctional():
    sinus_s = P_S[:40]
    summary = read(*drawn(sinus_s, np.r_[sinus_s + 0.16, np.arange(33.2, 89, 1.25)], 90))
    (episode,) = episodes(summary, "junctional")
    assert (summary.rhythm, summary.triage) == ("junctional", "review")
    assert (episode.start_s, episode.end_s) == pytest.approx((32, 88), abs=4)


def test_wenckebach_block_is_found_when_the_blocked_p_wave_hides_in_the_t_wave():
    qrs_s = (P_S + np.choose(NUMBER % 7, [0.24, 0.38, 0.44, 0.48, 0.5, 0.52, 0]))[NUMBER % 7 < 6]
    assert {episode.detail for episode in calls(read(*drawn(P_S, qrs_s, 90)))} == {"second degree"}


def test_blocked_p_waves_are_high_grade_block_though_an_escape_beat_ends_the_wait():
    qrs_s = np.r_[P_S[:50] + 0.16, P_S[51] + 0.62, P_S[53:] + 0.16]
    assert severities(read(*drawn(P_S, qrs_s, 90)))["av_block_high_grade"] == "urgent"


@pytest.mark.parametrize("escape_rr_s", [1.25, 1.45, 1.6, 1.63, 2.1])
def test_complete_block_is_urgent_even_when_the_escape_rhythm_keeps_step_with_the_p_waves(escape_rr_s):
    summary = read(*drawn(P_S, np.r_[SINUS_S, np.arange(P_S[41] + 0.02, 89, escape_rr_s)], 90))
    assert severities(summary)["av_block_high_grade"] == "urgent"
    (strip,) = (strip for strip in summary.key_strips if strip.finding_code == "av_block_high_grade")
    assert SINUS_S[-1] < strip.at_s < SINUS_S[-1] + 15


def test_complete_block_that_cannot_be_told_from_2_to_1_block_is_still_called_block():
    summary = read(*drawn(P_S, np.r_[SINUS_S, np.arange(P_S[41] + 0.02, 89, 1.61)], 90))
    assert sum(episode.duration_s for episode in episodes(summary, "av_block")) > 50


def test_the_strip_of_a_block_shows_its_worst_interval():
    summary = read(*drawn(P_S, np.delete(P_S, [30, 38, 46, 54, 55]) + 0.16, 90))
    (strip,) = (strip for strip in summary.key_strips if strip.finding_code == "av_block_high_grade")
    assert P_S[53] < strip.at_s < P_S[56]


def test_the_u_wave_of_an_ordinary_interval_among_early_beats_is_no_blocked_p_wave():
    p_s = 0.5 + np.cumsum([1.04, 1.04, 0.52] * 33)
    like_p_wave = (p_s[np.diff(p_s, append=99) > 1], 0.52, 0.024, 0.13)
    assert not calls(read(*drawn(p_s, p_s + 0.16, 90, [like_p_wave])))


def test_a_small_beat_that_the_detector_missed_is_no_block():
    small_qrs = (P_S[50:51], 0.16, 0.011, 0.45)
    assert not calls(read(*drawn(P_S, np.delete(P_S, 50) + 0.16, 90, [small_qrs])))


def test_a_beat_that_may_lie_in_a_radio_gap_is_no_block():
    recording, beats = drawn(P_S, np.delete(P_S, 50) + 0.16, 90)
    mv = recording.millivolts()[0]
    mv[round((P_S[50] + 0.11) * FS_HZ) :][:24] = np.nan
    assert calls(read(recording, beats))
    assert not calls(read(Recording.from_millivolts(mv, FS_HZ), beats))


@pytest.mark.parametrize("height_mv", [-0.14, 0.04], ids=["turns over", "shrinks"])
def test_a_p_wave_that_only_changes_its_shape_is_not_junctional(height_mv):
    p_s = np.arange(0.5, 89, 1.1)
    changed = (p_s[30:55], 0.02, 0.018, height_mv)
    assert not calls(read(*drawn(np.r_[p_s[:30], p_s[55:]], p_s + 0.14, 90, [changed])))


def test_upright_p_waves_after_inverted_ones_are_not_junctional(shared_data):
    mv = np.loadtxt(shared_data / "inputs/reported/false_junctional/a.csv")
    assert not calls(analyze(Recording.from_millivolts(mv, 250)).summary)


@pytest.mark.parametrize("record", ["afpdb/t58", "afpdb/p02c", "afpdb/t87", "afpdb/n20", "svdb/877"])
def test_early_beats_af_and_faint_p_waves_raise_no_call(shared_data, record):
    assert not calls(analyze(Recording.from_millivolts(*first_lead(shared_data, record))).summary)


@pytest.mark.parametrize(("record", "least"), [("afpdb/t45", 4), ("afpdb/t46", 10)])
@pytest.mark.parametrize(("cut", "gain"), [(0, 1), (173, -0.2)])
def test_real_wenckebach_block_is_found_from_any_start_and_at_any_gain(shared_data, record, least, cut, gain):
    mv, fs_hz = first_lead(shared_data, record)
    summary = analyze(Recording.from_millivolts(gain * mv[cut:], fs_hz)).summary
    assert len(episodes(summary, "av_block")) >= least
    assert "av_block_high_grade" not in severities(summary)


@pytest.mark.parametrize("pp_s", [0.62, 0.68])
def test_steady_2_to_1_block_is_no_sinus_bradycardia_though_its_p_wave_comes_where_a_u_wave_would(pp_s):
    p_s = np.arange(0.5, 89, pp_s)
    assert [episode.detail for episode in calls(read(*drawn(p_s, p_s[::2] + 0.16, 90)))] == ["2:1"]
    u_wave = (p_s[::2], pp_s, 0.04, 0.14)
    assert not calls(read(*drawn(p_s[::2], p_s[::2] + 0.16, 90, [u_wave])))


def test_complete_block_is_urgent_with_an_escape_rhythm_of_an_ordinary_rate():
    assert severities(read(*drawn(P_S, np.arange(0.9, 89, 1.05), 90)))["av_block_high_grade"] == "urgent"


def test_steady_3_to_1_block_at_a_fast_sinus_rate_is_urgent():
    p_s = np.arange(0.5, 89, 0.45)
    assert severities(read(*drawn(p_s, p_s[::3] + 0.16, 90)))["av_block_high_grade"] == "urgent"


@pytest.mark.parametrize("pp_s", [0.42, 0.46])
def test_a_p_wave_that_is_blocked_on_the_t_wave_of_a_tachycardia_is_found(pp_s):
    p_s = np.arange(0.5, 89, pp_s)
    qrs_s = np.delete(p_s, 100) + 0.14
    (episode,) = calls(read(*drawn(p_s, qrs_s, 90)))
    assert (episode.detail, episode.start_s) == ("second degree", pytest.approx(qrs_s[99]))
    assert not calls(read(*drawn(np.delete(p_s, 100), qrs_s, 90)))


@pytest.mark.parametrize("shows_p_waves", [True, False])
def test_a_tachycardia_that_halves_to_an_ordinary_rate_is_2_to_1_block(shows_p_waves):
    p_s = np.arange(0.5, 89, 0.45)
    qrs_s = np.r_[p_s[:100], p_s[101::2]] + 0.14
    (episode,) = calls(read(*drawn(p_s if shows_p_waves else [], qrs_s, 90)))
    assert (episode.detail, episode.start_s, episode.end_s) == ("2:1", qrs_s[99], qrs_s[-1])
