"""What a reviewer states about episodes, beats, the main rhythm and measurements, and all that follows from it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from classifier.correction_checks import RHYTHMS, Chosen, as_made
from classifier.episode_types import EPISODE_TYPES
from classifier.limits import History, Limits
from classifier.measurements import LeadMeasurements, Measurements
from classifier.result import Carried, Correction, Crossing, Episode, Finding
from classifier.revise import revise, with_crossings
from classifier.rhythm import spans
from classifier.serialize import analysis_from_bytes, analysis_to_bytes
from classifier.twelve_lead.leads import TWELVE
from recording.errors import NightbeatError
from tests.classifier.rhythm.days import REST, analysis_of, episodes, severities, steady

RUN = [("V", 0.375)] * 50  # 18.4 s at 160 bpm, from 120.375 s
WITH_VT = analysis_of(REST, RUN, REST)
MEASURED = Measurements(pr_ms=160, qrs_ms=90, qrs_typical_ms=90, qt_ms=360, qtc_ms=402, rr_ms=800)


class Reviewer:
    """Makes each edit on the analysis as the earlier ones left it."""

    def __init__(self, machine):
        self.machine, self.corrections = machine, []

    def on(self, machine):
        return revise(machine, self.corrections, Limits(), History())

    @property
    def summary(self):
        return self.on(self.machine).summary

    def edit(self, action, value="", start_s=0.0, end_s=0.0, *, of=(), beats_s=(), number=None):
        """`of` is a kind, for all its episodes, or a list of episodes."""
        now = self.on(self.machine)
        named = episodes(now.summary, of) if isinstance(of, str) else of
        chosen = Chosen(tuple((one.kind, one.start_s, one.end_s) for one in named), tuple(beats_s))
        self.corrections.append(
            as_made(Correction(action, start_s, end_s, value, number=number), chosen, now, Limits())
        )
        return self.summary


def counts(summary):
    return {label: count for label, count in summary.beat_counts.items() if count}


def listed(summary):
    return [(one.kind, round(one.start_s), round(one.end_s)) for one in summary.episodes]


def test_a_rejected_runs_beats_leave_the_counts_and_burdens():
    summary = Reviewer(WITH_VT).edit("reject_episodes", of="vt")
    assert (counts(summary), summary.findings, "v" in summary.burden_percent) == ({"N": 300, "Q": 50}, (), False)
    assert sum(hour.v_beats for hour in summary.hours) == 0
    assert counts(Reviewer(analysis_of(REST, [("S", 0.4)] * 9, REST)).edit("reject_finding", "svt")) == {"N": 309}


def test_the_later_word_on_a_beat_holds():
    reviewer = Reviewer(WITH_VT)
    reviewer.edit("relabel_family", "V", 120.375)
    assert "V" not in counts(reviewer.edit("reject_episodes", of="vt"))
    assert counts(reviewer.edit("relabel", "V", 120.375))["V"] == 1


def test_vt_retyped_as_aberrant_svt_moves_its_beats_from_v_to_s():
    summary = Reviewer(WITH_VT).edit("retype_episodes", "svt_aberrant", of="vt")
    (run,) = summary.episodes
    assert (run.kind, run.detail, run.beats, run.rate_bpm, run.stated) == ("svt", "aberrant", 50, 160, True)
    assert (counts(summary), severities(summary)) == ({"N": 300, "S": 50}, {"svt": "review"})
    assert (summary.ectopy["v_runs"], summary.ectopy["s_runs"], summary.max_hr_bpm) == (0, 1, 160)
    assert summary.findings[0].reason == "18 s, 50 beats at 160 bpm (aberrant). Stated by a reviewer."


def test_an_aberrant_run_splits_no_af():
    summary = Reviewer(analysis_of(REST, RUN, REST, af=[(0, 259, 0.9)])).edit(
        "retype_episodes", "svt_aberrant", of="vt"
    )
    assert listed(summary) == [("af", 0, 259), ("svt", 120, 139)]


def test_added_af_takes_away_the_s_beats_and_svt_in_it_but_never_a_vt():
    day = analysis_of(
        REST, steady(90, 60, "NNS"), [("S", 0.4)] * 9, [("N", 0.8)], [("V", 0.4)] * 4, steady(75, 30, "NS")
    )
    summary = Reviewer(day).edit("add_episode", "af", 120, 190)
    assert [kind for kind, *_ in listed(summary)] == ["af", "vt"]
    assert counts(summary)["S"] == ((day.beats.time_s > 190) & (day.beats.label == 1)).sum()
    assert summary.burden_percent["af"] == pytest.approx(100 * 70 / summary.analyzable_s, abs=0.01)
    assert (summary.hours[0].af_s, severities(summary)["af"]) == (70, "urgent")


def test_af_retyped_as_flutter_stays_so_while_later_af_is_listed_as_af():
    reviewer = Reviewer(analysis_of(REST, REST, af=[(100, 240.4, 0.9)]))
    summary = reviewer.edit("retype_episodes", "flutter", of="af")
    assert (summary.rhythm, listed(summary), "af" in summary.burden_percent) == (
        "flutter",
        [("flutter", 100, 240)],
        False,
    )
    grown = reviewer.on(analysis_of(REST, REST, REST, af=[(100, 360, 0.9)])).summary
    assert listed(grown) == [("flutter", 100, 240), ("af", 240, 360)]


@pytest.mark.parametrize(
    "edit", [("retype_episodes", "svt_aberrant"), ("move_episode", "", 120.3, 123), ("reject_episodes",)]
)
def test_a_vt_that_goes_on_after_an_edit_is_listed_again_whole(edit):
    reviewer = Reviewer(analysis_of(REST, RUN))
    assert reviewer.edit(*edit, of="vt").triage != "urgent"
    grown = reviewer.on(analysis_of(REST, RUN, RUN[:48], REST)).summary
    assert (listed(grown), counts(grown)["V"], grown.findings[0].code) == ([("vt", 120, 157)], 98, "vt_sustained")


def test_moving_the_ends_of_a_run_changes_its_grade_and_its_beats():
    reviewer = Reviewer(WITH_VT)
    shorter = reviewer.edit("move_episode", "", 120.375, 123.75, of="vt")
    assert (counts(shorter), severities(shorter)) == ({"N": 300, "V": 10, "Q": 40}, {"vt": "review"})
    longer = reviewer.edit("move_episode", "", 120.375, 151, of="vt")
    assert (listed(longer), counts(longer)["V"], longer.findings[0].code) == ([("vt", 120, 151)], 65, "vt_sustained")


def test_a_vt_added_beside_the_machines_makes_one_run():
    day = analysis_of(REST, [("N", 0.46)] * 35, [("V", 0.46)] * 35, REST)
    summary = Reviewer(day).edit("add_episode", "vt", 120.4, 136.1)
    assert (day.triage, listed(summary), summary.findings[0].code) == ("review", [("vt", 120, 152)], "vt_sustained")


def test_second_degree_block_can_replace_af_but_cannot_stand_inside_it():
    reviewer = Reviewer(analysis_of(REST, REST, af=[(50, 150, 0.9)]))
    with pytest.raises(NightbeatError, match="no P waves to block"):
        reviewer.edit("add_episode", "mobitz_ii", 80, 90)
    assert listed(reviewer.edit("retype_episodes", "mobitz_i", of="af")) == [("av_block", 50, 150)]


def test_mobitz_ii_is_graver_than_mobitz_i():
    reviewer = Reviewer(analysis_of(REST, [("N", 1.6)], REST, blocked_p_s=[120.6]))
    first = reviewer.edit("retype_episodes", "mobitz_i", of="av_block")
    second = reviewer.edit("retype_episodes", "mobitz_ii", of="av_block")
    assert (severities(first), severities(second)) == ({"av_block": "review"}, {"av_block_mobitz_ii": "urgent"})
    assert [one.detail for one in (*first.episodes, *second.episodes)] == ["Mobitz I", "Mobitz II"]


@pytest.mark.parametrize(("word", "code"), [("vt", "vt_fast"), ("vf", "vf"), ("pause", "pause_long")])
def test_an_episode_added_in_an_unreadable_span_is_urgent_and_makes_no_other(word, code):
    reviewer = Reviewer(analysis_of(REST, REST, unreadable=[(100, 140)]))
    summary = reviewer.edit("add_episode", word, 110, 126)
    assert severities(summary) == {code: "urgent"}
    assert listed(summary) == [("unreadable", 100, 110), (word, 110, 126), ("unreadable", 126, 140)]
    assert reviewer.edit("reject_episodes", of=word) == reviewer.machine.summary


def test_a_rate_that_the_reviewer_gives_decides_where_no_beats_were_found():
    reviewer = Reviewer(analysis_of(REST, REST, unreadable=[(100, 140)]))
    assert severities(reviewer.edit("add_episode", "vt", 110, 126, number=120)) == {"vt": "review"}
    (run,) = episodes(reviewer.edit("move_episode", "", 110, 130, of="vt"), "vt")
    assert (run.rate_bpm, run.beats) == (120, 41)


def test_an_added_pause_removes_the_false_beats_in_it():
    summary = Reviewer(analysis_of(REST, REST)).edit("add_episode", "pause", 80, 88)
    assert (listed(summary), counts(summary), summary.hours[0].pauses) == ([("pause", 80, 88)], {"N": 291}, 1)


def test_an_added_episode_leaves_out_a_gap_and_what_later_fills_it():
    whole = analysis_of(REST, REST, REST)
    gap = Episode("unreadable", 100.0, 200.0, detail="gap")
    reviewer = Reviewer(
        revise(replace(whole, summary=replace(whole.summary, episodes=(gap,))), [], Limits(), History())
    )
    with pytest.raises(NightbeatError, match="nothing was recorded"):
        reviewer.edit("add_episode", "pause", 120, 130)
    reviewer.edit("add_episode", "af", 50, 250)
    assert listed(reviewer.on(whole).summary) == [("af", 50, 100), ("af", 200, 250)]


def test_a_run_across_midnight_is_edited_whole():
    alone = analysis_of(REST, RUN)
    crossing = Crossing(Episode("vt", 120.375, 160.0, 160.0, 106), starts_here=True)
    machine = with_crossings(alone, (crossing,), Limits(), History())
    retyped = Reviewer(machine).edit("retype_episodes", "svt_aberrant", of="vt")
    assert (listed(retyped), counts(retyped)) == ([("svt", 120, 160)], {"N": 150, "S": 50})
    assert (retyped.episodes[0].rate_bpm, retyped.episodes[0].beats) == (160, 106)
    assert retyped.burden_percent["svt"] == pytest.approx(100 * (139.15 - 120.375) / 139.15, abs=0.01)
    assert counts(Reviewer(machine).edit("reject_episodes", of="vt")) == {"N": 150, "Q": 50}
    assert listed(Reviewer(machine).edit("move_episode", "", 125, 158, of="vt")) == [("vt", 125, 158)]


def test_artefact_beats_become_unreadable_time_and_make_no_pause():
    day = analysis_of(REST, REST)
    summary = Reviewer(day).edit("artefact_beats", beats_s=day.beats.time_s[100:110])
    assert (listed(summary), counts(summary), summary.findings) == ([("unreadable", 80, 88)], {"N": 290}, ())
    assert summary.analyzable_s == pytest.approx(day.summary.analyzable_s - 8)


def test_a_pause_beside_an_artefact_stays():
    day = analysis_of(REST, [("V", 7.0), ("N", 4.0)], REST)
    summary = Reviewer(day).edit("artefact_beats", beats_s=[127.0])
    assert severities(summary) == {"pause_long": "urgent", "pause": "review"}


def test_selected_beats_are_relabelled_and_found_again_when_a_new_analysis_moves_them():
    reviewer = Reviewer(WITH_VT)
    assert counts(reviewer.edit("relabel_beats", "S", beats_s=WITH_VT.beats.time_s[10:100:10]))["S"] == 9
    moved = replace(WITH_VT, beats=replace(WITH_VT.beats, time_s=WITH_VT.beats.time_s + 0.04))
    assert counts(reviewer.on(moved).summary)["S"] == 9


def test_a_strips_episode_follows_its_main_rhythm():
    reviewer = Reviewer(analysis_of(steady(75, 10), measurements=MEASURED))
    summary = reviewer.edit("set_rhythm", "af")
    assert (summary.rhythm, severities(summary), summary.measurements.pr_ms) == ("af", {"af": "urgent"}, None)
    assert listed(reviewer.edit("set_rhythm", "flutter")) == [("flutter", 0, 10)]
    assert reviewer.edit("set_rhythm", "sinus") == reviewer.machine.summary


def test_a_days_main_rhythm_leaves_its_episodes_and_lapses_when_later_ecg_differs():
    reviewer = Reviewer(analysis_of(REST, REST, af=[(0, 150, 0.9)]))
    summary = reviewer.edit("set_rhythm", "paced")
    assert (summary.rhythm, summary.overruled_rhythm, summary.triage) == ("paced", "af", "urgent")
    assert reviewer.on(analysis_of(*[REST] * 6, af=[(0, 700, 0.9)])).summary.rhythm == "paced"
    assert reviewer.on(analysis_of(REST, REST, steady(45, 600))).summary.rhythm == "sinus_bradycardia"


def test_an_overridden_qt_gives_the_qtc_and_its_findings_and_is_marked():
    reviewer = Reviewer(analysis_of(REST, measurements=MEASURED))
    summary = reviewer.edit("set_measurement", "qt_ms", number=500)
    measured = summary.measurements
    assert (measured.qt_ms, measured.qtc_ms, measured.qtc_fridericia_ms) == (500, 559, 539)
    assert measured.overruled == {"qt_ms": 360, "qtc_ms": 402, "qtc_fridericia_ms": None}
    assert severities(summary) == {"qtc_over_limit": "review"}
    assert severities(reviewer.edit("set_measurement", "qtc_ms", number=410)) == {}
    assert severities(reviewer.edit("set_measurement", "pr_ms", number=240)) == {"first_degree_block": "info"}


def test_an_override_outranks_an_earlier_rejection():
    reviewer = Reviewer(analysis_of(REST, measurements=replace(MEASURED, qtc_ms=540)))
    assert reviewer.edit("reject_finding", "qtc_over_limit").measurements.qtc_ms is None
    assert severities(reviewer.edit("set_measurement", "qtc_ms", number=600)) == {"qtc_over_limit": "review"}


def test_an_override_does_not_hide_a_qt_that_lengthens_in_later_ecg():
    reviewer = Reviewer(analysis_of(REST, measurements=MEASURED))
    reviewer.edit("set_measurement", "qtc_ms", number=420)
    for parts, machine_ms, shown_ms in ((2, 410, 420), (1, 560, 420), (2, 560, 560)):
        later = analysis_of(*[REST] * parts, measurements=replace(MEASURED, qtc_ms=machine_ms))
        assert reviewer.on(later).summary.measurements.qtc_ms == shown_ms


def test_st_elevation_that_a_wide_qrs_excused_is_urgent_once_the_qrs_is_set_narrow():
    leads = dict.fromkeys(TWELVE, LeadMeasurements(st_mv=0.0))
    leads |= dict.fromkeys(("V2", "V3"), LeadMeasurements(q_mv=0.0, r_mv=0.1, s_mv=-1.5, t_mv=0.6, st_mv=0.33))
    strip = analysis_of(steady(75, 10), measurements=replace(MEASURED, qrs_ms=140, qrs_typical_ms=140, leads=leads))
    excused = tuple(Finding(code, code, "info", "") for code in ("st_elevation_secondary", "left_bundle_branch"))
    strip = replace(strip, summary=replace(strip.summary, findings=excused))
    found = severities(Reviewer(strip).edit("set_measurement", "qrs_ms", number=96))
    assert (found["st_elevation"], "left_bundle_branch" in found) == ("urgent", False)


@pytest.mark.parametrize(
    ("edit", "fields", "cause"),
    [
        (("add_episode", "torsade", 10, 20), {}, "no kind of episode 'torsade'"),
        (("add_episode", "vt", 20, 10), {}, "after it starts"),
        (("add_episode", "vt", 9000, 9010), {}, "recording in which it starts"),
        (("add_episode", "vt", 10, 20), {"number": 9}, "Rate must be a number from 60 to 400"),
        (("add_episode", "af", 10, 90), {"number": 90}, "only VT and SVT"),
        (("add_episode", "svt", 121, 130), {}, "change its kind instead"),
        (("set_measurement", "st_mv:V2"), {"number": 0.2}, "lead was not measured"),
        (("retype_episodes", "af"), {}, "choose an episode first"),
        (("reject_episodes",), {"of": [Episode("vt", 120.375, 130)]}, "no longer listed"),
        (("move_episode", "", 10, 20), {"of": "vt"}, "keep a part of the episode"),
        (("relabel_beats", "N"), {"beats_s": [0.4]}, "no longer there"),
        (("artefact_beats",), {}, "choose some beats"),
        (("set_rhythm", "af"), {}, "add it as an episode first"),
        (("set_rhythm", "unreadable"), {}, "no main rhythm"),
        (("set_measurement", "qt_ms"), {"number": 0.4}, "QT must be a number from 150 to 900 ms"),
        (("set_measurement", "qt_ms"), {}, "QT must be a number"),
        (("set_measurement", "leads"), {"number": 4}, "no measurement 'leads'"),
    ],
)
def test_an_edit_that_cannot_be_made_says_why(edit, fields, cause):
    with pytest.raises(NightbeatError, match=cause):
        Reviewer(WITH_VT).edit(*edit, **fields)


def test_a_main_rhythm_cannot_make_an_unreadable_recording_normal():
    with pytest.raises(NightbeatError, match="too few beats"):
        Reviewer(analysis_of(REST, unreadable=[(0, 121)])).edit("set_rhythm", "sinus")


BUSY = analysis_of(
    *(steady(75, 40), RUN, steady(75, 20), [("N", 7.0)], steady(90, 60, "NNS"), [("S", 0.4)] * 9, steady(75, 40, "NV")),
    af=[(90, 130, 0.9)],
    vf=[(170, 178, 0.99)],
    unreadable=[(10, 20)],
    measurements=MEASURED,
)


@settings(max_examples=40)
@given(st.data())
def test_any_edits_and_undos_leave_an_analysis_that_agrees_with_itself(data):
    reviewer, moment = Reviewer(BUSY), st.floats(0, 190)
    for _ in range(data.draw(st.integers(1, 6))):
        now, (start_s, end_s) = reviewer.on(BUSY), sorted(data.draw(st.tuples(moment, moment)))
        some = data.draw(st.lists(st.sampled_from(now.episodes), max_size=2)) if now.episodes else []
        beats_s = now.beats.time_s[(now.beats.time_s > start_s) & (now.beats.time_s < end_s)]
        action, values = data.draw(st.sampled_from(_EDITS))
        if action == "undo" and reviewer.corrections:
            del reviewer.corrections[data.draw(st.integers(0, len(reviewer.corrections) - 1))]
            continue
        try:
            after = reviewer.edit(action, data.draw(st.sampled_from(values)), start_s, end_s, of=some, beats_s=beats_s)
        except NightbeatError:
            continue
        if action in ("add_episode", "move_episode"):
            kind = EPISODE_TYPES[reviewer.corrections[-1].value].kind
            assert spans.covered_s(spans.of_episodes(after.episodes, kind), start_s, end_s) > 0
    analysis = reviewer.on(BUSY)
    summary = analysis.summary
    assert sum(summary.beat_counts.values()) == len(analysis.beats) == sum(hour.beats for hour in summary.hours)
    assert summary.beat_counts["V"] == (analysis.beats.label == 2).sum()
    assert {one.kind for one in summary.episodes} - {"unreadable"} == {f.episode_kind for f in summary.findings} - {
        None
    }
    assert sum(summary.burden_percent.get(kind, 0) for kind in ("af", "flutter", "junctional")) <= 100.01
    for kind in ("vt", "af", "svt", "vf"):
        assert (np.diff([at_s for one in episodes(summary, kind) for at_s in (one.start_s, one.end_s)]) >= 0).all()
    assert analysis_from_bytes(analysis_to_bytes(analysis)).summary == summary


_EDITS = (
    *((action, list(EPISODE_TYPES)) for action in ("add_episode", "retype_episodes")),
    *((action, [""]) for action in ("move_episode", "reject_episodes", "artefact_beats", "noise", "undo")),
    ("relabel_beats", list("NSV")),
    ("set_rhythm", RHYTHMS),
)


def test_flutter_stated_in_the_recording_before_takes_its_seconds_from_af():
    af = analysis_of(REST, REST)
    af = replace(af, evidence=af.evidence | {"af": np.array([[0.0, 200.0, 0.9]])})
    carried = Carried(stated=(Episode("flutter", -30.0, 60.0, stated=True),))
    summary = revise(af, (), Limits(), History(), carried).summary
    assert [(one.kind, one.start_s, one.end_s) for one in summary.episodes] == [("af", 60, 200)]


def twelve_leads_with(*findings, **st_mv):
    leads = {
        lead: LeadMeasurements(q_mv=0.0, r_mv=0.8, s_mv=-0.2, t_mv=0.3, st_mv=st_mv.get(lead, 0.0)) for lead in TWELVE
    }
    strip = analysis_of(steady(75, 10), measurements=replace(MEASURED, leads=leads))
    listed = tuple(Finding(code, code, "urgent", "") for code in findings)
    return Reviewer(replace(strip, summary=replace(strip.summary, findings=listed)))


def test_st_levels_of_two_neighbouring_leads_make_an_urgent_elevation_and_clear_it():
    reviewer = twelve_leads_with()
    assert reviewer.edit("set_measurement", "st_mv:III", number=0.25).triage == "normal"
    raised = reviewer.edit("set_measurement", "st_mv:aVF", number=0.204)
    assert (raised.triage, raised.findings[0].text) == ("urgent", "ST elevation, inferior")
    assert (raised.measurements.leads["aVF"].st_mv, raised.measurements.overruled["st_mv:aVF"]) == (0.2, 0)
    assert reviewer.edit("set_measurement", "pr_ms", number=150).triage == "urgent"
    assert reviewer.edit("set_measurement", "st_mv:III", number=0).findings == ()


def test_acute_infarction_goes_only_with_the_st_levels_that_account_for_it():
    posterior = twelve_leads_with("acute_infarction", V2=-0.25, V3=-0.2)
    assert posterior.edit("set_measurement", "st_mv:V6", number=0.02).triage == "urgent"
    assert posterior.edit("set_measurement", "st_mv:V2", number=0).findings == ()
    unexplained = twelve_leads_with("acute_infarction")
    assert severities(unexplained.edit("set_measurement", "st_mv:V2", number=0)) == {"acute_infarction": "urgent"}


def test_st_level_of_a_monitors_own_lead_is_information():
    day = analysis_of(REST, measurements=replace(MEASURED, leads={"ECG": LeadMeasurements(st_mv=0.0)}))
    (finding,) = Reviewer(day).edit("set_measurement", "st_mv:ECG", number=-0.2).findings
    assert (finding.text, finding.severity) == ("ST depression in ECG", "info")
