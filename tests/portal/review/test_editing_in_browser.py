import re

import pytest
from playwright.sync_api import expect

from clinic.review.printing import report_bytes
from clinic.studies.ordering import Order, order_study
from tests import editing
from tests.browsing import PHONE, assert_accessible
from tests.clinics import analyzed_day, enrol
from tests.editing import drag, figure, go_to, place, press, settled
from tests.judged import pages_of
from tests.reviewing import TWO_RUNS, current, labelled_day
from tests.twelve_leads import twelve_lead_recording

pytestmark = pytest.mark.browser
expect.set_options(timeout=30_000)  # only ends a test that hangs

DESK = {"width": 1440, "height": 900}
MANY_RUNS = ("N" * 9 + "VVV") * 20 + "N" * 9 + "V" * 7 + "N" * 9


def opened(page_as, stored, role="operator", viewport=DESK):
    page = page_as(role, viewport=viewport)
    page.goto(f"/recordings/{stored.id}")
    settled(page)
    return page


def listed(clinic, stored):
    return [(e.kind, round(e.start_s, 1), round(e.end_s, 1)) for e in current(clinic, stored).analysis.episodes]


def test_episodes_rhythm_and_measurements_are_stated_at_the_trace(clinic, page_as, client_as):
    ada = enrol(clinic, medication="Sotalol 80 mg")
    stored = labelled_day(clinic, ada, TWO_RUNS)
    order_study(clinic, ada.patient.id, stored.date, 7, Order("Faints"), "clinician")
    page = opened(page_as, stored)
    for part in ("#viewer", "#judging", "#viewer-settings", ".background:has-text('Sotalol'):has-text('Faints')"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    assert (
        page.locator("#workstation").bounding_box()["y"] + page.locator("#workstation").bounding_box()["height"] < 900
    )

    press(page, "c")
    expect(page.locator("#findings")).to_contain_text("1 of 2 confirmed")
    expect(page.locator("#episode-place")).to_contain_text("1 of 2 · 08:00:20")
    editing.retype_shown(page, "svt_aberrant")
    expect(figure(page, "S beats")).to_contain_text("4")

    go_to(page, "08:00:16", "8 s")
    top = page.locator("#viewer").bounding_box()["y"] + 26
    drag(page, (place(page, 5.6 / 8)[0], top), (place(page, 7.2 / 8)[0], top))
    assert listed(clinic, stored)[0] == ("svt", 20.4, 23.2)
    page.mouse.click(*place(page, 3.2 / 8))
    press(page, "i")
    assert listed(clinic, stored)[0] == ("svt", 19.2, 23.2)

    page.get_by_role("button", name="Add episode").click()
    page.get_by_label("Kind").select_option("af")
    page.get_by_label("End", exact=True).fill("09:00")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("dialog[open] [role=alert]")).to_contain_text("to 08:01:16")
    assert_accessible(page)
    page.keyboard.press("Escape")
    editing.add_episode(page, "af", "08:00:50", "08:01:14")
    expect(page.locator("#standing")).to_contain_text("Urgent")
    editing.retype_shown(page, "flutter", reason="Regular atrial waves")
    editing.move_shown(page, "08:00:56", "08:01:12")
    assert listed(clinic, stored)[-1] == ("flutter", 56, 72)

    editing.set_main_rhythm(page, "paced")
    expect(figure(page, "Rhythm")).to_contain_text("Paced rhythm Reviewer's")
    colleagues = {"revision": stored.revision, "action": "set_measurement", "value": "qtc_ms", "number": 520}
    client_as("clinician").post(f"/recordings/{stored.id}/corrections", data=colleagues)
    press(page, "u")
    expect(page.locator("#message")).to_contain_text("not made, because clinician changed this recording")
    assert "409" in page.errors.pop()
    expect(figure(page, "QTc, ms")).to_contain_text("520 Reviewer's")
    editing.override(page, "qtc_ms", 430)
    expect(page.locator("#changes .change", has_text="520 ms")).to_contain_text("no longer applies")


def test_the_gallery_judges_a_page_at_a_time_and_says_what_was_not_on_show(clinic, page_as):
    stored = labelled_day(clinic, enrol(clinic), MANY_RUNS)
    page, asked = opened(page_as, stored), []
    page.on("dialog", lambda dialog: asked.append(dialog.message))
    page.get_by_role("button", name="Gallery").click()
    settled(page)
    cards = page.locator("#gallery .picked:visible")
    expect(cards.first).to_contain_text("7 beats")
    expect(cards.nth(17)).to_be_in_viewport(ratio=0.9)
    press(page, "Shift+A")
    expect(page.locator("#gallery [role=status]")).to_have_text("21 selected, 3 not yet on show")
    assert_accessible(page)
    press(page, "Shift+A")

    cards.nth(1).locator("canvas").click()
    cards.nth(3).locator("canvas").click(modifiers=["Shift"])
    press(page, "x")
    expect(page.locator("#message")).to_have_text("Rejected 3 episodes of ventricular tachycardia")
    expect(figure(page, "V beats")).to_contain_text("58")
    editing.judge_gallery(page, "svt_aberrant", [0])
    press(page, "a", "c")
    expect(page.locator("#findings")).to_contain_text("17 of 17 confirmed")
    assert asked == []

    page.goto(f"/recordings/{stored.id}?anew")
    settled(page)
    press(page, "Shift+X")
    expect(page.locator("#message")).to_contain_text("(16 had not been on show)")
    assert asked == ["16 of these 17 have not been on show. Judge them unseen?"]


def test_beats_are_selected_from_a_shape_the_histogram_and_a_lasso(clinic, page_as):
    stored = labelled_day(clinic, enrol(clinic), TWO_RUNS)
    page = opened(page_as, stored)
    place_in_grid = page.locator("#beat-grid [data-pick=place]")
    editing.open_shape(page)
    expect(place_in_grid).to_have_text("1–10 of 10")
    editing.label_grid(page, "F", [0])
    expect(figure(page, "V beats")).to_contain_text("9")
    press(page, "Escape")
    page.locator("[for=shapes-F]").click()
    expect(page.locator("#families .strip")).to_have_text(re.compile(r"Shape 2.*9\sV, 1\sF", re.S))

    page.get_by_role("tab", name="RR and intervals").click()
    page.locator("#histogram").scroll_into_view_if_needed()
    settled(page)
    box = page.locator("#histogram").bounding_box()
    drag(page, *((box["x"] + 46 + (box["width"] - 56) * rr_s / 2.02, box["y"] + 80) for rr_s in (0.31, 0.51)))
    expect(page.locator("#grid-title")).to_have_text("Beats after 300 to 520 ms")
    expect(place_in_grid).to_have_text("1–10 of 10")
    assert_accessible(page)

    page.locator("#scatter").scroll_into_view_if_needed()
    box = page.locator("#scatter").bounding_box()
    side = box["width"] - 50
    corners = [
        (box["x"] + 42 + side * x / 2, box["y"] + 8 + side * (1 - y / 2))
        for x, y in ((0.2, 0.2), (0.6, 0.2), (0.6, 0.6), (0.2, 0.6))
    ]
    drag(page, *corners)
    expect(place_in_grid).to_have_text("1–8 of 8")
    press(page, "a", "z")
    expect(page.locator("#message")).to_have_text("Called 8 selected beats artefact")
    assert {kind for kind, *_ in listed(clinic, stored)} == {"unreadable"}


def test_link_to_a_moment_keeps_the_patient_and_the_standing_in_view(clinic, page_as):
    page = page_as("operator", viewport=DESK)
    page.goto(f"/recordings/{labelled_day(clinic, enrol(clinic), TWO_RUNS).id}?at_s=20")
    settled(page)
    for part in ("h1", "#standing", "#viewer"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)


def test_on_a_phone_the_trace_comes_before_the_buttons_that_judge_it(clinic, page_as):
    page = opened(page_as, labelled_day(clinic, enrol(clinic), TWO_RUNS), viewport=PHONE)
    expect(page.locator("#viewer")).to_be_in_viewport(ratio=1)
    trace = page.locator("#viewer").bounding_box()
    for button in page.get_by_role("button", name=re.compile("Confirm|Reject")).all():
        assert button.bounding_box()["y"] > trace["y"] + trace["height"]
    editing.open_gallery(page, "vt")
    editing.judge_gallery(page, "Reject", [0])
    assert_accessible(page)


def test_twelve_leads_fit_the_desk_in_two_columns_and_an_st_level_can_be_set(clinic, page_as):
    stored = analyzed_day(clinic, enrol(clinic), twelve_lead_recording())
    page = opened(page_as, stored)
    trace, context, tools = (page.locator(part).bounding_box() for part in ("#viewer", "#context", "#judging"))
    assert context["y"] + context["height"] <= tools["y"] + 1
    expect(page.locator("#viewer-settings")).to_be_in_viewport(ratio=1)
    expect(page.locator("#scale")).to_contain_text("25 mm/s")

    go_to(page, "08:00:00", "5 s")
    column_px = trace["width"] // 2
    page.mouse.click(trace["x"] + column_px + 32 + (column_px - 32) * 2.33 / 5, trace["y"] + trace["height"] * 0.28)
    expect(page.locator("#chosen")).to_contain_text(re.compile(r"08:00:02\.3.*V2"))

    page.get_by_role("tab", name="RR and intervals").click()
    for lead in ("V2", "V3"):
        page.get_by_role("button", name=f"Set ST in {lead}").click()
        page.get_by_label("Value, mV").fill("0.45")
        editing.made(page, page.get_by_role("button", name="Save"))
    expect(page.locator("#findings")).to_contain_text("ST elevation, anterior")
    expect(page.locator("#standing")).to_contain_text("Urgent")
    expect(page.locator("#measurements")).to_contain_text(re.compile(r"ST in V3\s*0.45\smV Reviewer's"))
    assert "Set ST in V3 to 0.45 mV" in " ".join(pages_of(report_bytes(clinic, [stored.id])))
