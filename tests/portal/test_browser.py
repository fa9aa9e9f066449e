"""Running the clinic in a real browser."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.browsing import DESKTOP, PASSWORD, PHONE, assert_accessible, user_in_role
from tests.clinics import enrol
from tests.judged import judged_day, line_up

pytestmark = pytest.mark.browser
expect.set_options(timeout=30_000)

WITH_EVERY_KIND_OF_PART = ("/patients/1", "/patients/1/edit", "/patients/1/monitoring", "/statistics", "/users", "/me")


def test_operator_logs_in_enrols_a_patient_and_downloads_the_agent_on_a_phone(clinic, page_as):
    user_in_role(clinic, "operator")
    page = page_as(None, viewport=PHONE)
    page.goto("/")
    assert_accessible(page)
    page.get_by_label("Username").fill("operator")
    page.get_by_label("Password").fill(PASSWORD)
    page.get_by_role("button", name="Log in").click()
    page.wait_for_url("/")  # until it has loaded, the menu's button has no script behind it
    page.get_by_role("button", name="Menu").click()
    page.get_by_role("link", name="Patients", exact=True).click()
    page.get_by_role("link", name="Add a patient").click()
    page.get_by_label("Full name").fill("Zoë <b>Adams</b>")
    page.get_by_label("Diabetes").check()
    page.get_by_label("Device serial").fill("NB7")
    page.get_by_role("button", name="Add the patient").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the agent").click()
    assert download.value.suggested_filename == "nightbeat-agent-NB7.pyz"
    assert_accessible(page)
    page.get_by_role("link", name="Done").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Zoë <b>Adams</b>")
    expect(page.get_by_text("Diabetes")).to_be_visible()


def test_pages_are_accessible_and_fit_a_phone_and_a_small_laptop(clinic, page_as):
    ada = enrol(clinic, "Wolfeschlegelsteinhausenbergerdorff-Featherstonehaugh", conditions="AF", sex="female")
    line_up(clinic, "Marsh")
    for back, pause_at_s in ((2, 20), (3, None)):
        judged_day(clinic, ada, pause_at_s, day=clinic.today() - timedelta(days=back))
    staff = ("/patients", "/patients/1", "/patients/1/edit", "/patients/1/monitoring", "/patients/1/vitals")
    staff += ("/patients/import", "/devices", "/devices/1", "/specialists", "/recordings", "/statistics")
    staff += ("/users", "/users/1", "/tokens", "/audit", "/account", "/account/totp")
    for role, paths in (("administrator", staff), ("patient", ("/me",)), (None, ("/apply",))):
        page = page_as(role, viewport=DESKTOP, **({"patient_id": 1} if role else {}))
        for path in paths:
            page.set_viewport_size(DESKTOP)
            page.goto(path)
            if path in WITH_EVERY_KIND_OF_PART:
                assert_accessible(page)
            for size in (PHONE, {"width": 1024, "height": 700}):
                page.set_viewport_size(size)
                assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), (path, size)


def test_unattended_screen_is_hidden_and_comes_back_with_what_was_typed(clinic, page_as):
    page = page_as("operator")
    page.clock.install()
    page.goto("/patients/new")
    page.get_by_label("Full name").fill("Half typed")
    clinic.now.advance(minutes=31)
    page.clock.fast_forward("31:00")
    expect(page.get_by_role("heading", name="You have been logged out")).to_be_visible()
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="Log in again").click()
    opened.value.get_by_label("Username").fill("operator")
    opened.value.get_by_label("Password").fill(PASSWORD)
    opened.value.get_by_role("button", name="Log in").click()
    opened.value.wait_for_url("**/")
    page.clock.fast_forward("00:10")
    page.get_by_role("button", name="Add the patient").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Half typed")
