import numpy as np
import pytest

from classifier.limits import History, Limits, PastDay
from classifier.result import Crossing, Episode, Finding
from classifier.revise import with_crossings
from recording.model import Mark
from tests.classifier.rhythm.days import REST, analysis_of, episodes, severities, steady, summary_of


@pytest.mark.parametrize(
    ("bpm", "rhythm"), [(59, "sinus_bradycardia"), (60, "sinus"), (100, "sinus"), (101, "sinus_tachycardia")]
)
@pytest.mark.parametrize("seconds", [10, 600])
def test_clean_sinus_rhythm_is_normal_and_named_by_its_rate(bpm, rhythm, seconds):
    summary = summary_of(steady(bpm, seconds))
    assert (summary.rhythm, summary.triage, summary.mean_hr_bpm) == (rhythm, "normal", bpm)


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ([("N", 2.9)], {}),
        ([("N", 3.0)], {"pause": "review"}),
        ([("N", 6.0)], {"pause_long": "urgent"}),
        ([("V", 0.4)] * 2, {}),
        ([("V", 0.4)] * 3, {"vt": "review"}),
        ([("V", 0.7)] * 6, {}),
        (steady(140, 28, "V"), {"vt": "review", "v_burden": "review"}),
        (steady(170, 14, "V"), {"vt": "review", "v_burden": "review"}),
        (steady(170, 16, "V"), {"vt_fast": "urgent", "v_burden": "review"}),
        (steady(170, 32, "V"), {"vt_sustained": "urgent", "v_burden": "review"}),
        ([("S", 0.4)] * 3, {}),
        (steady(170, 20, "S"), {"svt": "review"}),
        (steady(36, 50), {}),
        (steady(36, 70), {"bradycardia": "review"}),
        (steady(27, 70), {"bradycardia_extreme": "urgent"}),
        (steady(160, 55), {}),
        (steady(160, 65), {"tachycardia": "review"}),
        (steady(190, 65), {"tachycardia_extreme": "urgent"}),
        (steady(75, 8, "NV"), {"bigeminy": "info"}),
        (steady(75, 10, "NNV"), {"trigeminy": "info"}),
    ],
)
def test_an_event_gives_its_finding_only_once_past_the_limit(event, expected):
    summary = summary_of(REST, event, REST)
    assert severities(summary) == expected
    assert summary.triage == next((level for level in ("urgent", "review") if level in expected.values()), "normal")
    assert {strip.finding_code for strip in summary.key_strips} == {*expected, None}


def test_a_capture_beat_does_not_split_a_sustained_vt():
    summary = summary_of(REST, steady(160, 18, "V"), [("N", 0.4)], steady(160, 18, "V"), REST)
    assert severities(summary)["vt_sustained"] == "urgent"


def test_salvos_do_not_add_up_to_a_sustained_vt():
    summary = summary_of(REST, steady(130, 60, "VVVN"), REST)
    assert "vt_sustained" not in severities(summary)
    assert summary.ectopy["v_runs"] == len(episodes(summary, "vt")) == 32


def test_a_finding_states_what_was_measured_and_the_patients_own_limit():
    (finding,) = summary_of(REST, [("N", 2.2)], REST, [("N", 2.5)], REST, limits=Limits(pause_s=2)).findings
    assert finding.reason == "2 episodes; the longest 2.5 s. No beat for 2 s or more."
    assert finding.end_s - finding.start_s == pytest.approx(2.5)


def test_an_unreadable_span_holds_no_beat_pause_or_vt_and_bends_no_rate():
    summary = summary_of(REST, [("N", 9)], steady(180, 10, "V"), REST, unreadable=[(120.2, 139.5)])
    assert [episode.kind for episode in summary.episodes] == ["unreadable"]
    assert (summary.beat_counts["V"], summary.min_hr_bpm, summary.max_hr_bpm) == (0, 75, 75)
    assert summary.analyzable_s == pytest.approx(summary.duration_s - 19.3)


def test_too_little_ecg_is_never_normal_but_still_shows_what_it_holds():
    assert summary_of(REST, REST, unreadable=[(100, 240)]).triage == "unreadable"
    assert summary_of(steady(75, 4)).triage == "unreadable"
    assert summary_of(steady(75, 20), [("N", 7)], REST, REST, unreadable=[(60, 260)]).triage == "urgent"
    nothing = summary_of(REST, unreadable=[(0, 120.4)])
    assert (nothing.rhythm, nothing.triage, nothing.mean_hr_bpm) == ("unreadable", "unreadable", None)


def test_af_is_urgent_only_the_first_time_and_has_no_supraventricular_beats():
    beats, af = (REST, steady(90, 200, "NNS"), steady(75, 20, "NNNNS")), [(120, 320.1, 0.9)]
    first, known = summary_of(*beats, af=af), summary_of(*beats, af=af, history=History(known_af=True))
    assert (first.rhythm, first.triage, known.triage) == ("af", "urgent", "review")
    assert first.beat_counts["S"] == 5
    assert first.burden_percent["af"] == pytest.approx(100 * 200 / 340, abs=0.2)


def test_af_needs_thirty_readable_seconds_or_all_of_a_strip():
    assert not episodes(summary_of(REST, af=[(10, 38, 0.9)]), "af")
    assert episodes(summary_of(REST, af=[(10, 60, 0.9)], unreadable=[(30, 40)]), "af")
    assert not episodes(summary_of(REST, af=[(10, 60, 0.9)], unreadable=[(20, 50)]), "af")
    assert summary_of(steady(80, 10), af=[(0, 10, 0.9)]).rhythm == "af"


@pytest.mark.parametrize(
    ("unreadable", "expected"),
    [((30, 40), [(10, 110)]), ((30, 70), [(10, 30), (70, 110)]), ((100, 115), [(10, 100)])],
)
def test_brief_noise_leaves_af_one_episode_and_adds_nothing_to_its_burden(unreadable, expected):
    summary = summary_of(REST, af=[(10, 110, 0.9)], unreadable=[unreadable])
    assert [(episode.start_s, episode.end_s) for episode in episodes(summary, "af")] == expected
    seen_s = 100 - (min(unreadable[1], 110) - unreadable[0])
    assert summary.burden_percent["af"] == pytest.approx(100 * seen_s / summary.analyzable_s, abs=0.01)
    assert summary.hours[0].af_s == pytest.approx(seen_s)


def test_fibrillation_is_neither_a_pause_nor_unreadable():
    summary = summary_of(REST, [("N", 200)], vf=[(120.5, 319.5, 0.99)])
    assert (summary.rhythm, severities(summary)) == ("vf", {"vf": "urgent"})


@pytest.mark.parametrize(
    ("event", "blocked_p_s", "detail", "triage"),
    [
        ([("N", 1.6)], [120.65], "second degree", "review"),
        ([("N", 1.6)] * 3, [120.65, 122.25, 123.85], "2:1", "review"),
        ([("N", 2.4)], [120.65, 121.45], "high grade", "urgent"),
    ],
)
def test_blocked_p_waves_give_the_degree_of_block(event, blocked_p_s, detail, triage):
    summary = summary_of(REST, event, REST, blocked_p_s=blocked_p_s)
    assert ([episode.detail for episode in summary.episodes], summary.triage) == ([detail], triage)


def test_a_symptom_mark_lists_only_what_lies_within_45_seconds():
    marks = [Mark(80, text="dizzy"), Mark(200)]
    summary = summary_of(REST, [("N", 4)], REST, marks=marks)
    near, far = (strip for strip in summary.key_strips if strip.finding_code == "symptom")
    assert (near.title, "Pause, 4.0 s" in near.reason, "no arrhythmia" in far.reason) == ("Symptom: dizzy", True, True)
    assert summary_of(REST, marks=marks[:1]).triage == "review"


def test_hours_follow_the_clock_and_add_up_to_the_whole():
    intervals = [(100, 150, 90, 400), (700, 170, 90, np.nan), (800, 190, 90, 440)]
    summary = summary_of(steady(60, 600), steady(80, 3700, "N" * 19 + "V"), past_hour_s=[3000], intervals=intervals)
    first, second, _ = summary.hours
    assert [hour.start_s for hour in summary.hours] == [0, 600, 4200]
    assert (first.mean_hr_bpm, second.mean_hr_bpm, first.pr_ms, second.pr_ms, second.qtc_ms) == (60, 80, 150, 180, 440)
    assert sum(hour.v_beats for hour in summary.hours) == summary.beat_counts["V"]
    assert sum(hour.analyzable_s for hour in summary.hours) == pytest.approx(summary.analyzable_s)
    assert summary.minute_hr_bpm[9:11] == (60, 80)


def test_variability_leaves_out_ectopic_intervals():
    sinus = [("N", 0.77), ("N", 0.83)] * 100
    hrv = summary_of(sinus, [("V", 0.5), ("N", 1.1)], sinus).hrv
    assert (hrv.sdnn_ms, hrv.rmssd_ms, hrv.pnn50_percent) == (30, 60, 100)


@pytest.mark.parametrize(
    ("past_bpm", "changed"), [((68, 70, 72), True), ((68, 70), False), ((68, 70, 97), False), ((80, 82, 84), False)]
)
def test_only_a_clear_change_from_past_days_is_reported(past_bpm, changed):
    history = History(past_days=tuple(PastDay(bpm, 0, 0, None) for bpm in past_bpm))
    assert ("change_rate" in severities(summary_of(steady(95, 7 * 3600), history=history))) == changed


def test_a_rate_under_the_fast_limit_goes_to_review_if_it_lasts_for_hours():
    summary = summary_of(steady(70, 600), steady(135, 4000), steady(105, 60), steady(135, 4000), steady(70, 600))
    (finding,) = summary.findings
    assert (finding.code, finding.text, summary.triage) == ("tachycardia", "Lasting tachycardia", "review")
    assert (finding.start_s, finding.end_s) == pytest.approx((600, 8660), abs=5)
    assert summary_of(steady(135, 5400), steady(80, 600), steady(135, 5400)).triage == "normal"


def test_a_faster_spell_within_a_lasting_tachycardia_keeps_its_own_rate_and_urgency():
    summary = summary_of(steady(135, 4000), steady(190, 90), steady(135, 4000))
    assert [(one.detail, round(one.rate_bpm)) for one in episodes(summary, "tachycardia")] == [
        ("lasting", 135),
        ("extreme", 190),
        ("lasting", 135),
    ]
    assert summary.triage == "urgent"


def test_a_lasting_tachycardia_does_not_hide_the_rate_of_a_faster_spell():
    (finding,) = summary_of(steady(115, 7500), steady(175, 300), steady(70, 600)).findings
    assert "at 115 bpm; the fastest 5 min" in finding.reason
    assert "at 175 bpm" in finding.reason


@pytest.mark.parametrize(("bpm", "detail"), [(190, "extreme"), (170, "")])
def test_a_faster_spell_across_midnight_is_not_joined_to_a_lasting_tachycardia(bpm, detail):
    analysis = analysis_of(steady(120, 7500), steady(bpm, 40))
    spell = Episode("tachycardia", 7500, 7580, bpm, detail=detail)
    summary = with_crossings(analysis, (Crossing(spell, starts_here=True),), Limits(), History()).summary
    assert [(one.detail, round(one.rate_bpm), round(one.duration_s, -1)) for one in summary.episodes] == [
        ("lasting", 120, 7540),
        (detail, bpm, 80),
    ]


def test_noise_every_few_seconds_neither_hides_nor_splits_a_lasting_tachycardia():
    summary = summary_of(steady(135, 9000), unreadable=[(at_s, at_s + 4) for at_s in range(20, 8990, 40)])
    (episode,) = episodes(summary, "tachycardia")
    assert (episode.duration_s, episode.rate_bpm) == pytest.approx((9000, 135), abs=2)
    assert summary.burden_percent["tachycardia"] == pytest.approx(100, abs=0.1)


def test_known_af_is_urgent_with_pre_excitation():
    known = {"af": [(0, 40, 0.9)], "history": History(known_af=True)}
    assert severities(summary_of(steady(90, 40), **known)) == {"af": "review"}
    summary = summary_of(steady(90, 40), shapes=[Finding("pre_excitation", "Pre-excitation", "review", "")], **known)
    assert severities(summary) == {"af": "urgent", "pre_excitation": "review"}
    assert summary.reason.startswith("Atrial fibrillation with pre-excitation")
