"""The glance stands before every alert, so it must pass nothing that is urgent."""

import numpy as np
import pytest

from benchmarks.glance import judge, windows
from classifier.glance import glance_at
from classifier.limits import Limits
from hw.synthetic import ecg_of_beats, synthetic_ecg
from recording.model import Recording
from tests.classifier.danger.hearts import FS_HZ, quiet, sinus, vf, vt
from tests.classifier.rhythm.drawn import drawn

BEFORE, AFTER = sinus(60), sinus(30)


def beats(rr_s, seconds, shape="sinus"):
    at_s = np.arange(0.5, seconds - 0.3, rr_s)
    return ecg_of_beats([(one, shape) for one in at_s], seconds, FS_HZ, np.random.default_rng(0)).millivolts()[0]


def glance(*parts, **limits):
    return glance_at(Recording.from_millivolts(np.concatenate(parts), FS_HZ), Limits(**limits))


DANGERS = {
    "a pause": (BEFORE, quiet(5), AFTER),
    "a pause at the end": (BEFORE, quiet(5)),
    "asystole throughout": (quiet(120),),
    "VF": (BEFORE, vf(5), AFTER),
    "fine VF": (BEFORE, vf(8) / 5, AFTER),
    "VF throughout": (vf(120),),
    "VT": (BEFORE, vt(7), AFTER),
    "slow VT throughout": (beats(0.57, 120, "ventricular"),),
    "slow VT after a few beats": (beats(0.8, 10), beats(0.57, 120, "ventricular")),
    "VT with the shape of the resting beats": (beats(0.9, 60, "ventricular"), beats(0.5, 40, "ventricular")),
    "a rate of 190": (beats(0.8, 60), beats(0.315, 20, "no_p")),
    "a rate of 28": (beats(0.8, 60), beats(2.15, 20)),
    "two dropped beats": (beats(0.65, 60), quiet(1), beats(0.65, 30)),
    "an escape rhythm": (beats(0.8, 60), beats(1.25, 30, "no_p")),
}


@pytest.mark.parametrize("name", DANGERS)
def test_what_may_be_urgent_is_doubted(name):
    assert glance(*DANGERS[name]).may_be_urgent


@pytest.mark.parametrize("pp_s", [0.39, 0.48])
def test_high_grade_block_at_a_fast_sinus_rate_is_doubted_and_sinus_bradycardia_is_not(pp_s):
    p_s = np.arange(0.5, 89, pp_s)
    cases = ((p_s, p_s[::3]), (p_s, np.delete(p_s, [90, 91])), (p_s[::3], p_s[::3]))
    seen = [glance_at(drawn(waves_s, beats_s + 0.15, 90)[0], Limits()).may_be_urgent for waves_s, beats_s in cases]
    assert seen == [True, True, False]


def test_ordinary_beats_pass_with_ectopy_and_a_gap_but_not_past_the_patients_own_limits():
    assert not any(vars(glance(BEFORE[:-100], np.full(5000, np.nan), AFTER)).values())
    assert not glance_at(synthetic_ecg("v_beats", 120), Limits()).may_be_urgent
    assert [glance(beats(1.3, 90), **limits).may_be_urgent for limits in ({}, {"urgent_slow_bpm": 48})] == [False, True]


def test_af_and_a_short_run_are_told_apart_from_danger():
    assert glance_at(synthetic_ecg("af", 120), Limits()).may_be_af
    assert glance(BEFORE[:-100], vt(2)[:300], AFTER).may_hold_a_run


@pytest.mark.parametrize("loss", [0, 0.05])
def test_real_arrests_are_never_passed(shared_data, loss):
    """benchmarks/glance.py does the same for every record."""
    headers = [*sorted((shared_data / "ecg/cudb").glob("*.hea"))[:3], shared_data / "ecg/alarms2015/a670s.hea"]
    judged = [judge(window, is_first=at_s == 0) for header in headers for at_s, window in windows(header, loss)]
    assert sum(bool(urgent) for _, urgent, _ in judged) >= 3
    assert [code for *_, missed in judged for code in missed] == []
