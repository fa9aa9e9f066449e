"""Where a study meets edits, verdicts, diagnoses, moves and merges."""

import zipfile

import pytest

from classifier.result import Correction
from clinic.messages.delivery import deliver_now
from clinic.patients.patient_data import export_patient
from clinic.recordings import filing
from clinic.review.composing import Author, Words, write_words
from clinic.review.corrections import correct
from clinic.review.reviewing import mark_reviewed
from clinic.studies.progress import obstacles
from clinic.studies.reporting import numbered_version, report_pdf
from reports.chosen_strips import printed_strips
from tests.clinics import enrol, nightbeat, with_settings
from tests.judged import judge, judged_day, pages_of, with_pause
from tests.mailbox import text_of
from tests.record_systems import FhirServer, connected
from tests.reviewing import LONG_PAUSE, TWO_RUNS, current, labelled_day
from tests.studies import content_of, morning_of, nth, ordered, reloaded, signed
from warehouse import study_notifications

GP = "gp@example.org"


@pytest.fixture
def clinic(clinic):
    """A minute is a whole day to it."""
    morning_of(clinic, nth(5))
    return with_settings(clinic, short_day_hours=1 / 60)


@pytest.fixture
def ada(clinic):
    return enrol(clinic, number="H-7")


def review(clinic, stored, verdict):
    mark_reviewed(clinic, stored.id, "operator", current(clinic, stored).version, verdict, reason="Seen")


def move_to_bo(clinic, stored):
    filing.move(clinic, stored.id, enrol(clinic, "Bo", "NB2").patient.id, "This is Bo's", "operator")


def reject(kind):
    return lambda clinic, stored: correct(
        clinic, stored.id, stored.revision, "operator", Correction("reject_episode", 0, 60, kind), reason="Artefact"
    )


def test_report_of_someone_elses_ecg_is_taken_back_from_all_who_have_it(clinic, mailbox, ada, tmp_path):
    study, server = ordered(clinic, ada, 2, referrer_email=GP), FhirServer({"ada": "H-7"})
    judged_day(clinic, ada, day=nth(1))
    review(clinic, wrong := judged_day(clinic, ada, pause_at_s=40, day=nth(2)), "urgent")

    def charted():
        assert not deliver_now(clinic).refusals
        reports = (one for one in server.resources.values() if one["resourceType"] == "DiagnosticReport")
        return [(one["status"], one.get("conclusion")) for one in reports]

    with connected(mailbox.serve(clinic), server) as clinic:
        signed(clinic, study, "Sinus arrest.")
        assert charted() == [("final", "Sinus arrest.")]
        move_to_bo(clinic, wrong)
        assert charted() == [("entered-in-error", None)]
        told = [mail for mail in mailbox.mails if mail.recipients == [GP]][-1]
        assert told["Subject"].startswith("WITHDRAWN") and "Bo's" not in text_of(told)
        assert "Sinus arrest" not in pages_of(report_pdf(clinic, study.id))[0]
        export_patient(clinic, ada.patient.id, tmp_path / "ada.zip", "admin")
        with zipfile.ZipFile(tmp_path / "ada.zip") as archive:
            assert [name for name in archive.namelist() if name.endswith(".pdf")] == []

        signed(clinic, study, "No arrhythmia.", "One day was not hers")
        assert charted() == [("amended", "No arrhythmia.")]
        filing.withdraw(clinic, judged_day(clinic, ada, day=nth(2)).id, "A bench test, sent since", "admin")
        assert charted() == [("amended", "No arrhythmia.")]


def test_report_is_withdrawn_with_the_seconds_that_a_move_had_lent_to_one_of_its_days(clinic, ada):
    study, own = ordered(clinic, ada, 1), judged_day(clinic, ada, seconds=60)
    longer = judged_day(clinic, enrol(clinic, "Bo", "NB2"), seconds=120)
    assert filing.move(clinic, longer.id, ada.patient.id, "Hers", "operator").merged_into_id == own.id
    judge(clinic, own, with_pause(120))
    signed(clinic, study)
    filing.restore(clinic, longer.id, "His after all", "operator")
    assert numbered_version(clinic, study.id, 1).withdrawn_by == "operator"


@pytest.mark.parametrize(
    ("pattern", "set_aside"),
    [
        (TWO_RUNS, reject("vt")),
        (LONG_PAUSE, reject("pause")),
        (LONG_PAUSE, lambda clinic, stored: review(clinic, stored, "normal")),
        (TWO_RUNS, lambda clinic, stored: filing.withdraw(clinic, stored.id, "A bench test", "admin")),
    ],
    ids=["rejected at a limit", "rejected though urgent", "lower verdict", "withdrawn"],
)
def test_false_alarm_does_not_quieten_the_true_one_that_follows(clinic, ada, pattern, set_aside):
    study = ordered(clinic, ada, limits={"vt_beats": 5}, contacts=[GP])
    set_aside(clinic, labelled_day(clinic, ada, pattern))
    for day in (2, 3):
        labelled_day(clinic, ada, pattern, day=nth(day))
    with clinic.db.read() as session:
        told = [one.about for one in study_notifications.of_findings(session, study) if one.recipient == GP]
    assert len(told) == 2 and "2026-03-02" in told[1]


def test_day_with_a_grave_diagnosis_is_not_signed_off_unseen_with_its_study(clinic, ada):
    study, stored = ordered(clinic, ada, 1), judged_day(clinic, ada)
    write_words(clinic, stored.id, current(clinic, stored).version, Author("doctor", "", True), Words(None, ["I45.81"]))
    with clinic.db.read() as session:
        (obstacle,) = obstacles(clinic, session, reloaded(clinic, study))
    assert obstacle.text == "2026-03-01 has the diagnosis Long QT syndrome (I45.81), and has not been reviewed."
    assert "NORMAL" not in pages_of(report_pdf(clinic, study.id))[0]
    review(clinic, stored, "no_alert")
    signed(clinic, study)
    assert "NO ALERT" in pages_of(report_pdf(clinic, study.id))[0]


@pytest.mark.parametrize(
    ("second_day", "extremes"),
    [
        (LONG_PAUSE, [("Fastest rate", 1), ("Slowest rate", 2)]),
        ("N" * 50 + "--" + "N" * 48, [("Fastest rate", 1), ("Slowest rate", 2), ("Longest interval", 2)]),
    ],
    ids=["pause", "no pause"],
)
def test_strips_named_fastest_slowest_and_longest_are_so_over_the_whole_study(clinic, ada, second_day, extremes):
    study = ordered(clinic, ada)
    labelled_day(clinic, ada, TWO_RUNS)
    labelled_day(clinic, ada, second_day, day=nth(2))
    strips = [(one.title, one.part.stored.date.day) for one in printed_strips(content_of(clinic, study).report)]
    assert [strip for strip in strips if strip[0].endswith(("rate", "interval"))] == extremes


def test_indication_in_another_encoding_is_refused_in_one_line(clinic, ada):
    order = ("--device", "NB0001", "--from", nth(1), "--days", 3, "--indication", "Schwindelanf\udce4lle")
    (line,) = nightbeat(clinic.home, "study", "add", *order, check=False).stderr.splitlines()
    assert "is not valid text" in line
