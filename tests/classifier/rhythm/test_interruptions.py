"""Dangers whose ECG keeps dropping out, as at the edge of the radio's range. The signals are drawn."""

import numpy as np
import pytest

from classifier.pipeline import analyze
from recording.model import Recording
from tests.classifier.rhythm.days import episodes, severities
from tests.classifier.rhythm.drawn import FS_HZ, drawn
from tests.timelines import worn

P_S = np.arange(0.5, 260, 0.8)


def between_sinus_beats(qrs_s):
    return np.r_[P_S[P_S < 40] + 0.16, qrs_s, P_S[P_S > 221] + 0.16]


def interrupted(recording, length_s, every_s, value=np.nan, from_s=0):
    mv = recording.millivolts()[0]
    time_s = np.arange(len(mv)) / FS_HZ
    mv[((time_s + 7) % every_s < length_s) & (time_s >= from_s)] = value
    return analyze(Recording.from_millivolts(mv, FS_HZ)).summary


def at_rate(bpm):
    qrs_s = between_sinus_beats(np.arange(42, 220, 60 / bpm))
    return drawn(qrs_s - 0.16, qrs_s, 261)[0]


@pytest.mark.parametrize(("length_s", "every_s"), [(0.3, 1.7), (0.8, 2.1), (0.4, 3), (3, 15), (8, 20)])
def test_gaps_do_not_hide_a_very_slow_rate(length_s, every_s):
    summary = interrupted(at_rate(22), length_s, every_s)
    assert severities(summary)["bradycardia_extreme"] == "urgent"
    assert np.median([one.rate_bpm for one in episodes(summary, "bradycardia")]) == pytest.approx(22, abs=3)


@pytest.mark.parametrize(("length_s", "every_s"), [(0.3, 1.7), (0.4, 3), (1, 2.7), (8, 20)])
def test_gaps_make_no_slow_rate(length_s, every_s):
    assert not episodes(interrupted(at_rate(46), length_s, every_s), "bradycardia")


def test_time_in_gaps_does_not_count_towards_a_slow_spell():
    qrs_s = np.r_[P_S[P_S < 40] + 0.16, np.arange(42, 110, 2.4), P_S[P_S > 111] + 0.16]
    assert not episodes(interrupted(drawn(qrs_s - 0.16, qrs_s, 261)[0], 8, 20), "bradycardia")


def test_frequent_short_gaps_do_not_hide_complete_block():
    """If they take too many of its P waves, it is at least an escape rhythm."""
    recording, _ = drawn(P_S, between_sinus_beats(np.arange(41.3, 220, 1.43)), 261)
    assert severities(interrupted(recording, 1, 5))["av_block_high_grade"] == "urgent"
    assert {"av_block_high_grade", "junctional"} & set(severities(interrupted(recording, 0.4, 3)))


@pytest.mark.parametrize("value", [np.nan, 5.0], ids=["gaps", "rail"])
def test_a_vt_is_sustained_if_30_s_of_it_are_seen_between_interruptions(value):
    assert severities(interrupted(worn(200, vt=(70, 150)), 8, 20, value))["vt_sustained"] == "urgent"
    assert "vt_sustained" not in severities(interrupted(worn(200, vt=(70, 106)), 8, 20, value))


def test_a_slow_spell_does_not_hide_a_far_slower_one_among_gaps():
    qrs_s = np.r_[P_S[P_S < 40] + 0.16, np.arange(41, 130, 60 / 36), np.arange(131, 330, 60 / 22)]
    summary = interrupted(drawn(qrs_s - 0.16, qrs_s, 330)[0], 0.4, 3, from_s=130)
    mild, extreme = episodes(summary, "bradycardia")
    assert (mild.detail, extreme.detail, mild.rate_bpm) == ("", "extreme", pytest.approx(36, abs=1))
    assert mild.end_s <= extreme.start_s


def test_a_long_silence_among_gaps_is_no_rate():
    qrs_s = between_sinus_beats([])
    assert not episodes(interrupted(drawn(qrs_s - 0.16, qrs_s, 261)[0], 0.3, 1.7), "bradycardia")
