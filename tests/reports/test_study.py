"""A study's figures, over days whose findings the test dictates. The ECG is synthetic."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from classifier.result import Episode, Finding, Hour, KeyStrip
from clinic.review.reviewing import mark_reviewed
from clinic.studies.reporting import report_pdf
from recording.model import Mark
from reports import coverage
from reports.study import rhythms
from reports.study.days import study_days
from reports.study.examples import worst_examples
from reports.study.symptoms import symptoms_with_rhythm
from tests.clinics import enrol, store_day, with_settings
from tests.judged import judge, judged_day, pages_of, spikes, with_pause
from tests.reviewing import current
from tests.studies import content_of, morning_of, nth, ordered
from warehouse import recordings

DAY_S = 86_400


@pytest.fixture
def clinic(clinic):
    morning_of(clinic, date(2026, 11, 1))
    return with_settings(clinic, short_day_hours=1 / 60)


def found(kind, start_s, end_s, code=None, severity="review", rate_bpm=None, **more):
    """The fields of a two-minute summary that holds one episode."""
    code = code or kind
    return {
        "episodes": (Episode(kind, start_s, end_s, rate_bpm),),
        "findings": (Finding(code, code.upper(), severity, "Seen.", start_s, end_s, kind),),
        "key_strips": (KeyStrip(start_s + 2, code.upper(), "Seen.", code),),
        "burden_percent": {kind: 100 * (end_s - start_s) / 120},
        "triage": severity,
        **more,
    }


def day_from(clinic, enrolled, day, at_s, marks=(), **changes):
    return judge(clinic, store_day(clinic, enrolled, spikes(marks=marks), day, at_s), with_pause(**changes))


def test_day_that_was_not_read_is_no_nought_and_adds_no_time(clinic):
    ada = enrol(clinic, known_af=True)
    study = ordered(clinic, ada, days=6)
    judged_day(clinic, ada, day=nth(1), **found("af", 0, 60))
    store_day(clinic, ada, spikes(), day=nth(3))
    unreadable = {"episodes": (Episode("unreadable", 0, 120, detail="noise"),), "beat_counts": {}}
    judged_day(clinic, ada, day=nth(4), analyzable_s=0, rhythm="unreadable", triage="unreadable", **unreadable)
    distrusted = judged_day(clinic, ada, day=nth(5))
    mark_reviewed(clinic, distrusted.id, "operator", current(clinic, distrusted).version, "unreadable")
    judged_day(clinic, ada, seconds=30, day=nth(6))

    content = content_of(clinic, study)
    assert [day.share_text(day.af_percent) for day in study_days(content)] == ["50%", "–", "–", "–", "–", "0%*"]
    assert (coverage.worn_s(content.report.parts), coverage.analyzed_s(content.report.parts)) == (510, 150)
    page = pages_of(report_pdf(clinic, study.id))[0]
    for words in (
        "burden 40%",
        "enough ECG 1 of 6",
        "analysed 2 min 30 s (<0.1%)",
        "None found so far",
        "1 day was judged unreadable",
    ):
        assert words in page


def test_af_across_midnight_is_one_episode_at_its_whole_length(clinic):
    ada = enrol(clinic, known_af=True)
    study = ordered(clinic, ada, days=2)
    day_from(clinic, ada, nth(1), DAY_S - 120, **found("af", 60, 120, rate_bpm=90, minute_hr_bpm=(60, 155)))
    day_from(clinic, ada, nth(2), 0, **found("af", 0, 90, rate_bpm=90, minute_hr_bpm=(100, 70)))
    content = content_of(clinic, study)
    assert [(one.episodes, one.seconds) for one in rhythms.af_by_duration(content.report)[:2]] == [(1, 150), (0, 0)]
    assert {one.label: one.seconds for one in rhythms.af_by_rate(content.report) if one.seconds} == {
        "80 to 109": 90,
        "150 or more": 60,
    }
    assert [day.af_percent for day in study_days(content)] == [50, 75]
    assert [(one.seconds, one.rates_bpm[1]) for one in rhythms.sinus_rates(content.report)] == [(0, None), (60, 60)]


def test_clock_time_that_two_recordings_share_counts_once_and_the_graver_one_stands(clinic):
    ada = enrol(clinic)
    study = ordered(clinic, ada, days=1)
    first, signal = judged_day(clinic, ada), spikes()
    second = recordings.new_recording("day", signal, first.origin, first.timezone, ada.patient.id, None)
    second = recordings.add_signal(clinic.db, second, signal, (8 * 3600 + 60) * 250, clinic.now())
    judge(clinic, second, with_pause(pause_at_s=40))
    (day,) = study_days(content_of(clinic, study))
    assert (len(day.parts), day.worn_s, day.analyzed_s, day.standing) == (2, 180, 180, "urgent")


def test_ecg_from_a_visit_does_not_make_a_one_day_study_normal(clinic):
    ada, signal = enrol(clinic), spikes()
    study = ordered(clinic, ada, days=1)
    origin = recordings.midnight(nth(1), clinic.zone)
    visit = recordings.new_recording("single", signal, origin, "UTC", ada.patient.id, None)
    judge(clinic, recordings.add_signal(clinic.db, visit, signal, 0, clinic.now()), with_pause())
    assert content_of(clinic, study).report.standing == "incomplete"


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_clock_change_gives_the_day_its_length_and_the_night_its_end(clinic, day, hours):
    ada = enrol(clinic, timezone="Europe/Berlin")
    study = ordered(clinic, ada, days=1, first=day)
    each = tuple(Hour(start_s, 60, 50, 60, 70, 60, 0, 0, 0, 0) for start_s in (0, 60))
    day_from(clinic, ada, day, (hours - 18) * 3600 - 60, hours=each, minute_hr_bpm=(50, 80))
    content = content_of(clinic, study)
    assert study_days(content)[0].length_s == hours * 3600
    assert [one.rates_bpm[1] for one in rhythms.sinus_rates(content.report)] == [80, 50]


def test_symptom_is_put_down_to_sinus_rhythm_only_where_the_ecg_could_be_read(clinic):
    ada = enrol(clinic)
    study, middle = ordered(clinic, ada, days=7), (Mark(60),)
    judged_day(clinic, ada, day=nth(1), marks=middle)
    judged_day(clinic, ada, day=nth(2), marks=middle, episodes=(Episode("unreadable", 45, 60, detail="noise"),))
    judged_day(clinic, ada, day=nth(3), marks=(Mark(2),))
    store_day(clinic, ada, spikes(marks=middle), day=nth(4))
    day_from(clinic, ada, nth(5), DAY_S - 120, pause_at_s=105)
    day_from(clinic, ada, nth(6), 0, marks=(Mark(10),))
    paced = with_pause()
    paced = replace(paced, beats=replace(paced.beats, paced=np.ones(120, bool)))
    judge(clinic, store_day(clinic, ada, spikes(marks=middle), day=nth(7)), paced)
    assert [one.rhythm for one in symptoms_with_rhythm(content_of(clinic, study).report)] == [
        "Sinus rhythm",
        *["Too little readable ECG"] * 2,
        "ECG not analysed",
        "Pause",
        "Paced rhythm",
    ]


def test_page_one_leads_with_the_gravest_of_all_days_and_holds_every_kind(clinic):
    ada = enrol(clinic)
    days = (
        found("af", 0, 120, severity="urgent"),
        found("vt", 10, 22),
        found("vt", 10, 16, "vt_polymorphic", "urgent"),
        found("vf", 10, 14, severity="urgent"),
        *(found(kind, 10, 40) for kind in ("svt", "pause", "av_block", "suspect", "junctional", "bradycardia")),
    )
    study = ordered(clinic, ada, days=len(days), indication="Why the faints? " * 30)
    for number, fields in enumerate(days, 1):
        judged_day(clinic, ada, day=nth(number), marks=(Mark(60, text="Dizzy"),), **fields)
    examples, absent = worst_examples(content_of(clinic, study).report)
    assert [(one.finding.code, one.shown.part.stored.date) for one in examples[:3]] == [
        ("vf", nth(4)),
        ("vt_polymorphic", nth(3)),
        ("af", nth(1)),
    ]
    page = pages_of(report_pdf(clinic, study.id))[0]
    assert (len(examples), absent) == (9, [])
    assert "URGENT VF" in page and all(one.title in page for one in examples)
    assert "Symptoms against rhythm" in page and "Dizzy" in page


def test_pause_that_came_with_a_symptom_leads_the_panels_as_urgent(clinic):
    ada, pause = enrol(clinic), found("pause", 40, 44)
    felt = Finding("symptom_with_arrhythmia", "Symptom with an arrhythmia", "urgent", "Seen.", 40, 44)
    study = ordered(clinic, ada, 2)
    judged_day(clinic, ada, day=nth(1), **found("vt", 20, 22))
    judged_day(clinic, ada, day=nth(2), **pause | {"findings": (felt, *pause["findings"]), "triage": "urgent"})
    examples, _ = worst_examples(content_of(clinic, study).report)
    assert [(one.title, one.alarm) for one in examples] == [
        ("Pauses", "Urgent: one came with a symptom"),
        ("Ventricular tachycardia", ""),
    ]
