import base64
import zipfile
from dataclasses import replace
from datetime import timedelta

import pytest

from classifier.result import Correction
from clinic.maintenance.retention import remove_old_signal
from clinic.maintenance.verify import find_faults
from clinic.messages.delivery import deliver_now
from clinic.patients.patient_data import export_patient
from clinic.recordings import filing
from clinic.review.corrections import correct, undo
from clinic.review.reviewing import mark_reviewed
from clinic.studies.ordering import change_order, extend_study, order_of
from clinic.studies.progress import obstacles, to_report
from clinic.studies.reporting import report_pdf
from clinic.studies.sending import tell_outdated
from clinic.studies.signing import cancel_study, sign_study
from jobs.message_round import tick
from recording.errors import NightbeatError
from tests.clinics import enrol, store_day, with_settings
from tests.judged import judged_day, pages_of, spikes
from tests.mailbox import text_of
from tests.record_systems import FhirServer, OpenMrs, connected
from tests.reviewing import current, labelled_day
from tests.studies import morning_of, nth, ordered, reloaded, seen, signed
from warehouse.study_notifications import REPORT, listed
from warehouse.tables.recordings import Upload
from warehouse.tables.studies import SignedStudyReport

GP = "gp@example.org"
PATIENTS = {"someone-else": "H-70", "ada": "H-7"}


def with_quiet_study(clinic, days=2, recorded=None):
    """A finished study, in a clinic to which a minute is a whole day."""
    clinic = with_settings(clinic, short_day_hours=1 / 60)
    morning_of(clinic, nth(days + 2))
    ada = enrol(clinic, number="H-7")
    study = ordered(clinic, ada, days, referrer_email=GP)
    return clinic, ada, study, [judged_day(clinic, ada, day=nth(number + 1)) for number in range(recorded or days)]


def review(clinic, stored, verdict):
    mark_reviewed(clinic, stored.id, "operator", current(clinic, stored).version, verdict, reason="Seen")


def queue(clinic):
    with clinic.db.read() as session:
        return [study.id for study in to_report(clinic, session)]


def in_the_way(clinic, study):
    with clinic.db.read() as session:
        return [one.text for one in obstacles(clinic, session, reloaded(clinic, study))]


def test_late_urgent_day_undoes_a_normal_signature_until_it_is_reviewed_and_amended(any_clinic, mailbox):
    clinic, ada, study, days = with_quiet_study(mailbox.serve(any_clinic), days=3, recorded=2)
    signed(clinic, study)
    first = report_pdf(clinic, study.id)
    assert all(words in pages_of(first)[0] for words in ("SIGNED", "INCOMPLETE", "No ECG was received for 1 of 3"))
    assert (queue(clinic), [current(clinic, day).needs_review for day in days]) == ([], [False, False])
    deliver_now(clinic)

    late = judged_day(clinic, ada, pause_at_s=40, day=nth(3))
    assert queue(clinic) == [study.id]
    assert all(words in pages_of(report_pdf(clinic, study.id))[0] for words in ("PRELIMINARY", "URGENT", "Long pause"))
    with pytest.raises(NightbeatError, match="2026-03-03 is urgent, and has not been reviewed"):
        signed(clinic, study)
    review(clinic, late, "urgent")
    assert queue(clinic) == [study.id]

    signed(clinic, study, "A pause of 7 s.", "The last day came late")
    page = pages_of(report_pdf(clinic, study.id))[0]
    assert "had changed on 2026-03-03. The study stood as: incomplete. The conclusion was rewritten. Reason" in page
    deliver_now(clinic)
    assert [(mail.recipients, mail["Subject"]) for mail in mailbox.mails] == [
        ([GP], "ECG study report, 2026-03-01 to 2026-03-03"),
        ([GP], "URGENT finding. Amended ECG study report, 2026-03-01 to 2026-03-03"),
    ]
    (attached,) = mailbox.mails[1].iter_attachments()
    assert "A pause of 7 s." in pages_of(attached.get_content())[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda clinic, ada, study, day: store_day(clinic, ada, spikes(10), day=day.date, at_s=20 * 3600),
        lambda clinic, ada, study, day: review(clinic, day, "review"),
        lambda clinic, ada, study, day: extend_study(clinic, study.id, 1, "operator"),
    ],
    ids=["more ECG", "verdict", "extension"],
)
def test_change_returns_the_study_to_the_queue_and_holds_back_its_unsent_report(clinic, mailbox, change):
    clinic, ada, study, (day,) = with_quiet_study(mailbox.serve(clinic), days=1)
    signed(clinic, study)
    change(clinic, ada, study, day)
    assert queue(clinic) == [study.id]
    assert "changed after it was signed" in deliver_now(clinic).refusals[0]
    assert mailbox.mails == []


@pytest.mark.parametrize(
    "change",
    [
        lambda clinic, day: filing.move(clinic, day.id, enrol(clinic, "Bo", "NB2").patient.id, "His", "x"),
        lambda clinic, day: filing.withdraw(clinic, day.id, "A bench test", "admin"),
    ],
    ids=["move", "withdrawal"],
)
def test_loss_of_a_day_returns_the_study_to_the_queue_and_cancels_its_unsent_report(clinic, mailbox, change):
    clinic, _, study, (day,) = with_quiet_study(mailbox.serve(clinic), days=1)
    signed(clinic, study)
    change(clinic, day)
    deliver_now(clinic)
    assert (queue(clinic), mailbox.mails) == ([study.id], [])
    with clinic.db.read() as session:
        assert [one.outcome for one in listed(session, study, REPORT)] == ["NOT delivered: cancelled"]


def test_signed_report_is_frozen_and_days_outside_it_leave_it_standing(clinic, tmp_path):
    clinic, ada, study, days = with_quiet_study(with_settings(clinic, retention={"signal_days": 30}))
    review(clinic, days[0], "normal")
    clinic.now.advance(days=60)
    remove_old_signal(clinic)
    assert current(clinic, days[0]).signal_removed_at is None

    signed(clinic, study)
    pdf = report_pdf(clinic, study.id)
    judged_day(clinic, ada, pause_at_s=40, day=nth(3))
    remove_old_signal(clinic)
    assert current(clinic, days[0]).signal_removed_at is not None
    assert report_pdf(with_settings(clinic, clinic_name="Renamed"), study.id) == pdf
    assert "NORMAL" in pages_of(pdf)[0]
    export_patient(clinic, ada.patient.id, tmp_path / "ada.zip", "admin")
    with zipfile.ZipFile(tmp_path / "ada.zip") as archive:
        assert archive.read("reports/study_1_version_1.pdf") == pdf


def test_referrer_hears_once_that_a_sent_report_is_out_of_date_unless_its_amendment_is_ready(any_clinic, mailbox):
    clinic, ada, study, _ = with_quiet_study(mailbox.serve(any_clinic), days=2, recorded=1)

    def heard():
        mailbox.mails.clear()
        tick(clinic), tick(clinic)
        return [mail["Subject"].partition(" ECG study")[0] for mail in mailbox.mails if mail.recipients == [GP]]

    signed(clinic, study)
    assert len(heard()) == 1
    late = judged_day(clinic, ada, pause_at_s=40, day=nth(2))
    assert heard() == ["OUT OF DATE:"]
    review(clinic, late, "urgent")
    signed(clinic, study, "A pause of 7 s.")
    assert heard() == ["URGENT finding. Amended"]

    change_order(clinic, study.id, replace(order_of(study), indication="Falls"), "operator")
    tell_outdated(clinic)
    signed(clinic, study, "A pause of 7 s.")
    assert heard() == ["URGENT finding. Amended"]
    change_order(clinic, study.id, order_of(study), "operator")
    assert heard() == ["OUT OF DATE:"]


def test_former_address_hears_only_that_its_version_is_withdrawn(clinic, mailbox):
    clinic, _, study, _ = with_quiet_study(mailbox.serve(clinic), days=1)
    signed(clinic, study)
    deliver_now(clinic)
    change_order(clinic, study.id, replace(order_of(study), referrer_email="right@example.org"), "operator")
    assert reloaded(clinic, study).signed
    signed(clinic, study, "One short run of SVT.")
    deliver_now(clinic)
    assert [(*mail.recipients, mail["Subject"][:9], "SVT" in text_of(mail)) for mail in mailbox.mails[1:]] == [
        (GP, "WITHDRAWN", False),
        ("right@example.org", "Amended E", True),
    ]


def test_damaged_report_is_named_by_verify_and_never_handed_out(clinic):
    clinic, _, study, _ = with_quiet_study(clinic, days=1)
    signed(clinic, study)
    assert list(find_faults(clinic)) == []
    with clinic.db.write() as session:
        session.get(SignedStudyReport, 1).interpretation = "Forged."
    assert list(find_faults(clinic)) == ["version 1 of the signed report of study 1 does not match its hash"]
    with pytest.raises(NightbeatError, match="does not match its hash"):
        report_pdf(clinic, study.id)


def test_nothing_unseen_or_still_to_come_can_be_signed(clinic):
    clinic, ada, study, _ = with_quiet_study(clinic, days=3, recorded=2)
    morning_of(clinic, nth(3))
    assert (in_the_way(clinic, study), queue(clinic)) == (["The study runs until 2026-03-03."], [])
    clinic.now.set(clinic.now() + timedelta(hours=15, minutes=1))
    assert in_the_way(clinic, study) == ["The ECG of 2026-03-03 has not arrived, and is not overdue yet."]

    morning_of(clinic, nth(5))
    version = seen(clinic, study)
    last = judged_day(clinic, ada, day=nth(3))
    with pytest.raises(NightbeatError, match="changed after you opened it"):
        sign_study(clinic, study.id, "doctor", version, "Normal.")

    store_day(clinic, ada, spikes(10), day=last.date, at_s=20 * 3600)
    review(clinic, judged_day(clinic, enrol(clinic, "Bo", "NB2"), day=nth(1)), "normal")
    with clinic.db.write() as session:
        upload = {"state": "rejected", "patient_id": ada.patient.id, "date": nth(2), "received_at": clinic.now()}
        session.add(Upload(sha256="0", sender="device:1", name="day", size=1, **upload))
    assert in_the_way(clinic, study) == [
        "1 upload of these days in the quarantine, to retry or dismiss.",
        "2026-03-03 is waiting for its analysis.",
    ]


def test_each_edit_and_its_undoing_changes_what_a_signature_is_checked_against(any_clinic):
    clinic, ada, study, _ = with_quiet_study(any_clinic, days=2, recorded=1)
    day, versions = labelled_day(clinic, ada, day=nth(2)), [seen(clinic, study)]
    correct(clinic, day.id, day.revision, "operator", Correction("relabel", 8.0, value="S"))
    versions.append(seen(clinic, study))
    undo(clinic, day.id, day.revision, "operator")
    assert len({*versions, seen(clinic, study)}) == 3


def test_downgraded_day_needs_its_own_signature_first(clinic):
    clinic, ada, study, _ = with_quiet_study(clinic, days=2, recorded=1)
    review(clinic, judged_day(clinic, ada, pause_at_s=40, day=nth(2)), "normal")
    assert in_the_way(clinic, study) == ["2026-03-02 was downgraded, which needs a signature of its own."]


def test_fhir_server_gets_one_report_then_its_amendment_and_then_its_withdrawal(clinic, mailbox):
    clinic, _, study, _ = with_quiet_study(mailbox.serve(clinic))
    server = FhirServer(PATIENTS)
    server.lose_answers.append("/base")

    def reports():
        deliver_now(clinic), deliver_now(clinic)
        return [one for one in server.resources.values() if one["resourceType"] == "DiagnosticReport"]

    with connected(clinic, server) as clinic:
        signed(clinic, study)
        (report,) = reports()
        assert (report["status"], report["subject"]["reference"]) == ("final", "Patient/ada")
        assert base64.b64decode(report["presentedForm"][0]["data"]) == report_pdf(clinic, study.id)
        signed(clinic, study, "Sinus rhythm throughout.")
        assert [(one["status"], one["conclusion"]) for one in reports()] == [("amended", "Sinus rhythm throughout.")]

        with pytest.raises(NightbeatError, match="only a clinician can cancel"):
            cancel_study(clinic, study.id, "Wrong patient", "operator", may_sign=False)
        cancel_study(clinic, study.id, "Wrong patient", "doctor", may_sign=True)
        reports()
    assert {one["status"] for one in server.resources.values()} == {"entered-in-error"}
    assert mailbox.mails[-1]["Subject"].startswith("WITHDRAWN")


def test_openmrs_keeps_one_encounter_for_a_study(clinic):
    clinic, _, study, _ = with_quiet_study(clinic)
    server = OpenMrs(PATIENTS, {"c-text": "text", "c-pdf": "complex", "c-rate": "numeric", "c-pr": "numeric"})
    with connected(clinic, server) as clinic:
        for conclusion in ("No arrhythmia.", "Sinus rhythm throughout."):
            clinic.now.advance(minutes=1)
            signed(clinic, study, conclusion)
            deliver_now(clinic)
    (kept,) = [one for one in server.encounters.values() if not one["voided"]]
    values = {one["concept"]: one.get("value") for one in kept["obs"]}
    assert (values["c-rate"], values["c-text"]) == (60, "Sinus rhythm throughout.\n\nSigned by doctor")
    assert "c-pdf" in values and len(server.encounters) == 2
