"""The statements on twelve leads, through the whole analysis."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from classifier.evaluation.statements import agreement, outcome_of, score_lines
from classifier.evaluation.twelve_lead import with_swap
from classifier.gravity import place
from classifier.limits import History
from classifier.overrides import findings_with, with_measurement
from classifier.pipeline import analyze
from classifier.result import Finding
from classifier.training.catalogue import Catalogue
from classifier.training.patients import Patients
from classifier.twelve_lead import reasons
from classifier.twelve_lead.changes import as_previous
from classifier.twelve_lead.leads import INDEPENDENT, TWELVE, complete_leads
from classifier.twelve_lead.measured_beat import MeasuredBeat
from classifier.twelve_lead.one_beat import Shape
from classifier.twelve_lead.statement_model import load_statement_model
from classifier.twelve_lead.statements import list_statements
from classifier.twelve_lead.usual_beat import find_usual_beat, measure
from recording.model import Recording
from tests.twelve_leads import twelve_lead, twelve_lead_recording

INFERIOR = {"II": 0.25, "III": 0.25, "aVF": 0.25}


def read(mv, names=TWELVE, fs_hz=500, **fields):
    summary = analyze(Recording.from_millivolts(mv, fs_hz, names, **fields)).summary
    return summary, {finding.code: finding for finding in summary.findings}


def stated(mv, beats, **chances):
    """With the model's belief given, and 0 in everything else."""
    usual = find_usual_beat(Recording.from_millivolts(mv, 500, TWELVE), beats, History())
    names = load_statement_model().shape.arrays["names"].tolist()
    return {one.code: one for one in list_statements(usual.beat, usual.findings, dict.fromkeys(names, 0.0) | chances)}


def with_p_waves(rr_s, pp_s):
    """Beats and P waves that each keep their own pace."""
    return twelve_lead(rr_s=rr_s, p_mv=0)[0] + twelve_lead(rr_s=pp_s)[0] - twelve_lead(rr_s=pp_s, p_mv=0)[0]


def test_normal_ecg_has_no_statement():
    summary, findings = read(twelve_lead()[0])
    assert (summary.triage, findings) == ("normal", {})
    assert summary.measurements.t_ms == pytest.approx(200, abs=30)


def spoiled(how):
    mv, names, fields = twelve_lead()[0], TWELVE, {}
    if how == "flat":
        mv[8] = 0
    elif how == "missing":
        mv, names = mv[:-1], names[:-1]
    elif how == "noisy":
        mv[9] += np.random.default_rng(0).normal(0, 0.3, mv.shape[1])
    else:
        fields = {"calibrated": False} if how == "uncalibrated" else {"highpass_hz": 1.0}
    return read(mv, names, **fields)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("flat", "no signal in V3"),
        ("missing", "no signal in V6"),
        ("noisy", "noise in V4"),
        ("uncalibrated", "not calibrated"),
        ("filtered", "1 Hz high-pass"),
    ],
)
def test_ecg_that_cannot_be_interpreted_goes_to_review_with_the_cause(how, cause):
    summary, findings = spoiled(how)
    assert summary.triage == "review" and cause in findings["not_interpreted"].reason


def test_st_elevation_stays_urgent_when_a_lead_is_off():
    mv = twelve_lead(st_mv=INFERIOR)[0]
    mv[8] = 0
    assert read(mv)[0].triage == "urgent"


def test_swapped_arms_go_to_review_with_no_statement():
    swapped = with_swap(twelve_lead_recording(), "right and left arm")
    summary, findings = read(swapped.millivolts(), swapped.lead_names)
    assert summary.triage == "review" and list(findings) == ["swapped_electrodes"]


def test_inverted_lead_i_with_fading_chest_leads_is_dextrocardia():
    mv = with_swap(twelve_lead_recording(), "right and left arm").millivolts()
    mv[2:] = np.outer([1.2, 1, 0.8, 0.6, 0.45, 0.35], mv[2])
    summary, findings = read(mv, INDEPENDENT)
    assert summary.triage == "review" and "dextrocardia" in findings and "swapped_electrodes" not in findings


def test_low_voltage_names_the_tallest_lead():
    assert "limb leads, in II, is 0.4" in read(0.4 * twelve_lead()[0])[1]["low_voltage"].reason


def test_model_that_sees_nothing_takes_no_alarm_away():
    assert stated(*twelve_lead(st_mv=INFERIOR))["st_elevation"].severity == "urgent"
    assert stated(*twelve_lead(st_mv={"V5": -0.2, "V6": -0.2}))["st_depression"].severity == "review"
    assert stated(*twelve_lead(pr_s=0.27))["first_degree_block"].severity == "review"


def test_statement_that_the_table_contradicts_is_not_made():
    wrong = dict.fromkeys(("left_bundle_branch", "left_anterior_fascicular_block", "pre_excitation"), 0.9)
    assert list(stated(*twelve_lead(), abnormal=0.9, **wrong)) == ["abnormal_ecg"]


@pytest.mark.parametrize(("pr_s", "codes"), [(0.21, []), (0.225, ["borderline_pr"])])
def test_pr_within_the_error_of_its_limit_is_no_finding_in_a_normal_ecg(pr_s, codes):
    ecg = twelve_lead(pr_s=pr_s)
    assert list(stated(*ecg)) == codes
    assert "borderline_pr" in stated(*ecg, st_t_change=0.9)
    assert stated(*ecg, first_degree_block=0.5)["first_degree_block"].severity == "review"


def test_doubts_that_add_up_send_the_ecg_to_review():
    doubts = dict.fromkeys(("infarction", "st_t_change", "left_ventricular_hypertrophy"), 0.2)
    assert not stated(*twelve_lead(), abnormal=0.25, infarction=0.2)
    assert list(stated(*twelve_lead(), abnormal=0.25, **doubts)) == ["abnormal_ecg"]


def test_slight_inferior_elevation_is_urgent_with_its_mirror_image_in_an_infarction():
    ecg = twelve_lead(st_mv={"III": 0.08, "aVF": 0.06, "aVL": -0.08})
    assert not stated(*ecg)
    assert stated(*ecg, infarction=0.4, inferior=0.4)["acute_infarction"].severity == "urgent"


@pytest.mark.parametrize(
    ("st_mv", "text"),
    [
        ({"V2": -0.25, "V3": -0.2}, "infarction, posterior"),
        ({"aVR": 0.15} | dict.fromkeys(("I", "II", "aVF", "V4", "V5", "V6"), -0.2), "ischaemia, widespread"),
    ],
)
def test_st_depression_of_a_blocked_artery_is_urgent(st_mv, text):
    summary = read(twelve_lead(st_mv=st_mv)[0])[0]
    assert (summary.triage, summary.findings[0].text) == ("urgent", f"Possible acute {text}")


@pytest.mark.parametrize(("mirror_mv", "severity"), [(0, "review"), (-0.08, "urgent")])
def test_st_just_over_its_limit_after_tall_r_waves_is_urgent_only_with_a_mirror_image(mirror_mv, severity):
    ecg = twelve_lead(st_mv={"V4": 0.115, "V5": 0.115, "III": mirror_mv})
    assert stated(*ecg)["st_elevation"].severity == severity


@pytest.mark.parametrize(
    ("rr_s", "pp_s", "code"), [(1.4, 0.7, "av_block"), (1.45, 0.62, "av_block_high_grade"), (1.4, 1.4, None)]
)
def test_block_is_found_where_lead_ii_shows_no_p_wave(rr_s, pp_s, code):
    mv = with_p_waves(rr_s, pp_s)
    mv[:6] = twelve_lead(rr_s=rr_s, p_mv=0)[0][:6]
    assert [found for found in read(mv)[1] if found.startswith("av_block")] == [code] * bool(code)


@pytest.mark.parametrize(("axis_deg", "stands"), [(-50, True), (10, False)])
def test_fascicular_block_goes_with_the_axis_that_a_reviewer_sets(axis_deg, stands):
    mv, beats = twelve_lead(axis_deg=-65)
    findings = list(stated(mv, beats, left_anterior_fascicular_block=0.9).values())
    measured = measure(Recording.from_millivolts(mv, 500, TWELVE), beats, History())[0]
    left = findings_with(with_measurement(measured, "qrs_axis_deg", axis_deg, None), findings)
    assert ("left_anterior_fascicular_block" in [finding.code for finding in left]) == stands


@pytest.fixture(scope="module")
def records(shared_data):
    folder = (shared_data / "ecg/ptbxl").parent
    return {record.name: record for record in Catalogue(folder, Patients.DEVELOPMENT).records("ptbxl", "chapman")}


def test_real_second_degree_block_is_found(records):
    if (record := records.get("MUSE_20180112_071645_27000")) is None:
        pytest.skip("PhysioNet's copy of Chapman-Shaoxing has this record under another name")
    assert outcome_of(record).says("av_block")


@pytest.mark.parametrize("name", ["05691", "13858", "09018"])
def test_real_acute_infarction_under_the_st_rule_is_urgent(records, name):
    assert outcome_of(records[name]).summary.findings[0].code == "acute_infarction"


@pytest.mark.parametrize("name", ["00903", "05169", "01483"])
def test_real_right_bundle_branch_block_over_130_ms_is_complete(records, name):
    """The last is labelled incomplete."""
    assert "Right bundle branch block" in [finding.text for finding in outcome_of(records[name]).summary.findings]


def test_infarction_stands_before_a_long_qtc_and_st_elevation_before_a_first_af(records):
    codes = [finding.code for finding in outcome_of(records["09494"]).summary.findings]
    assert codes.index("infarction") < codes.index("qtc_over_limit")
    urgent = [Finding(code, "", "urgent", "") for code in ("af", "acute_infarction", "vf", "st_elevation")]
    assert [one.code for one in sorted(urgent, key=place)] == ["vf", "st_elevation", "acute_infarction", "af"]


def test_deep_s_in_v6_is_no_reason_for_left_ventricular_hypertrophy(records):
    beat = MeasuredBeat(outcome_of(records["01528"]).summary.measurements, Shape({}, {}, {}), True, True)
    reason = reasons.left_ventricular_hypertrophy(beat)
    assert beat.leads_below("s_mv", ["V6"]) and "R in aVL plus S in V3" in reason and "S in V6" not in reason


def test_p_wave_that_only_other_leads_show_is_not_called_absent(records):
    outcome = outcome_of(records["01483"])
    assert outcome.summary.measurements.pr_ms and not outcome.says("not_sinus")


@pytest.mark.parametrize(
    ("earlier", "later", "text"),
    [("07646", "07673", "New Q waves, anterior"), ("01689", "01694", "New left bundle branch block")],
)
def test_real_change_between_two_ecgs_of_a_patient_is_found(records, earlier, later, text):
    history = History(previous_ecg=as_previous("then", outcome_of(records[earlier]).summary))
    assert text in [finding.text for finding in analyze(records[later].read(), history=history).summary.findings]


def test_statements_are_the_same_at_any_rate_and_from_8_or_12_leads(records):
    stored = records["13858"].read()
    mv = complete_leads(stored).millivolts(0, stored.length)
    copies = [
        (stored.millivolts(), INDEPENDENT, 250),
        *((resample_poly(mv, hz, 250, axis=1), TWELVE, hz) for hz in (100, 500)),
    ]
    texts = [[one.text for one in read(*copy)[0].findings if "model puts" in one.reason] for copy in copies]
    assert texts[0] and texts[0] == texts[1] == texts[2]


@pytest.fixture(scope="module")
def outcomes(records):
    """Every 36th ECG, and the first few of the rarer kinds. The model learned from them, so these are only floors."""
    ptbxl = [record for record in records.values() if record.database == "ptbxl"]
    rare = (
        [one for one in ptbxl if code in one.labels["scp_codes"].split()][:4]
        for code in ("CLBBB", "CRBBB", "LAFB", "LVH", "AFIB", "AFLT")
    )
    return [outcome_of(record) for record in dict.fromkeys([*ptbxl[::36], *(one for some in rare for one in some)])]


def test_triage_keeps_its_floors(outcomes):
    abnormal, normal = (
        [one.summary.triage for one in outcomes if one.labels.get("abnormal") is told] for told in (True, False)
    )
    assert abnormal.count("normal") <= 0.1 * len(abnormal)
    assert normal.count("normal") >= 0.8 * len(normal) and "urgent" not in normal
    assert f"abnormal: review or urgent {len(abnormal) - abnormal.count('normal')}/" in next(score_lines(outcomes))


@pytest.mark.parametrize(
    ("name", "f1"),
    [
        ("infarction", 0.72),
        ("st_t_change", 0.75),
        ("left_bundle_branch", 0.8),
        ("right_bundle_branch", 0.8),
        ("left_ventricular_hypertrophy", 0.65),
        ("left_anterior_fascicular_block", 0.7),
        ("af", 0.85),
        ("flutter", 0.55),
    ],
)
def test_statements_keep_their_floors(outcomes, name, f1):
    assert agreement(outcomes, name).f1 >= f1


def test_every_value_in_a_reason_is_in_the_table(outcomes):
    checked = 0
    for summary in (outcome.summary for outcome in outcomes):
        for finding in (one for one in summary.findings if "model puts" in one.reason):
            for lead, text in re.findall(r"\b(aV[RLF]|V\d|I{1,3}) ([+-]\d\.\d\d)", finding.reason):
                table = replace(summary.measurements.leads[lead], rs_ratio=None, q_ms=None)
                assert text in [f"{mv:+.2f}" for mv in vars(table).values() if mv is not None]
                checked += 1
    assert checked > 100
