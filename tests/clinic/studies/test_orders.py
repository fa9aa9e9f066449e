import pytest

from clinic.studies.ordering import Order, change_order, end_study, order_for_device, order_of
from recording.errors import NightbeatError
from tests.clinics import enrol
from tests.judged import judged_day
from tests.studies import FIRST, morning_of, nth, ordered, reloaded


@pytest.fixture
def ada(clinic):
    morning_of(clinic, nth(2))
    return enrol(clinic)


def test_studies_of_one_patient_do_not_overlap_even_by_extension(clinic, ada):
    study = ordered(clinic, ada, days=3)
    with pytest.raises(NightbeatError, match="overlaps study 1, from 2026-03-01 to 2026-03-03"):
        ordered(clinic, ada, first=nth(3))
    ordered(clinic, ada, first=nth(6))
    ordered(clinic, enrol(clinic, "Other", "NB2"))
    with pytest.raises(NightbeatError, match="overlaps study 2"):
        change_order(clinic, study.id, order_of(study), "operator", days=6)
    change_order(clinic, study.id, order_of(study), "operator", days=5)
    study = reloaded(clinic, study)
    assert (study.last_date, study.planned_days) == (nth(5), 3)


def test_study_cannot_be_shortened_to_leave_out_a_day_with_ecg(clinic, ada):
    study = ordered(clinic, ada, days=7)
    judged_day(clinic, ada, pause_at_s=30, day=nth(2))
    with pytest.raises(NightbeatError, match="already holds ECG of 2026-03-02"):
        change_order(clinic, study.id, order_of(study), "operator", days=1)
    assert end_study(clinic, study.id, "Skin irritation", "operator").last_date == nth(2)
    with pytest.raises(NightbeatError, match="already ended"):
        end_study(clinic, study.id, "Again", "operator")


def test_study_for_a_device_is_of_whoever_has_it_on_the_first_day(clinic, ada):
    assert order_for_device(clinic, "NB0001", FIRST, 2, Order("AF?"), "operator").patient_id == ada.patient.id
    with pytest.raises(NightbeatError, match="no patient has device NB0001 on 2025-03-01"):
        order_for_device(clinic, "NB0001", FIRST.replace(year=2025), 2, Order("AF?"), "operator")


def test_contacts_and_limits_are_stored_alike_however_they_are_typed(clinic, ada):
    contacts = [" GP@Example.org", "gp@example.org", "", "0044 7700 900123"]
    study = ordered(clinic, ada, contacts=contacts, limits={"pause_s": "3,5", "vt_bpm": ""})
    assert (study.contacts, study.limits) == (["gp@example.org", "+447700900123"], {"pause_s": 3.5})


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ({"days": 0}, "lasts 1 to 92 days"),
        ({"days": 10**9}, "lasts 1 to 92 days"),
        ({"indication": " \n"}, "needs an indication"),
        ({"indication": "x" * 501}, "the limit is 500"),
        ({"first": FIRST.replace(year=9999, month=12, day=31)}, "a year from now"),
        ({"referrer_email": "a@b\nBcc: c@d"}, "not one email address"),
        ({"contacts": ["Dr Marsh"]}, "not one email address"),
        ({"contacts": ["+44 77"]}, "not a whole phone number"),
        ({"limits": {"vf_s": 600}}, "no limit 'vf_s'"),
        ({"limits": {"vt_bpm": "nan"}}, "from 100 to 300"),
        ({"limits": {"pause_s": 1}}, "must be a number from 1.5 to 60 s"),
    ],
)
def test_order_that_makes_no_sense_is_refused_by_its_cause(clinic, ada, order, cause):
    with pytest.raises(NightbeatError, match=cause):
        ordered(clinic, ada, **order)
