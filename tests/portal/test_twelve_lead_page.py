import io
from datetime import date

import numpy as np
import pdfplumber
import pytest
from PIL import Image

from classifier.twelve_lead.leads import TWELVE
from clinic.review.printing import report_bytes
from recording.model import Recording
from reports.chosen_strips import printed_strips
from reports.content import load_report
from reports.surface import INK, Box
from reports.twelve_lead import LAYOUTS, draw_sheet
from tests.clinics import analyzed_day, enrol, store_day
from tests.twelve_leads import twelve_lead, twelve_lead_recording


@pytest.fixture
def ecgs(clinic):
    """A normal ECG, then a single lead, then an ECG with first-degree block."""
    enrolled = enrol(clinic)
    normal = analyzed_day(clinic, enrolled, twelve_lead_recording(), day=date(2026, 2, 1))
    single = store_day(clinic, enrolled, Recording.from_millivolts(twelve_lead()[0][1], 500), day=date(2026, 2, 9))
    return normal, single, analyzed_day(clinic, enrolled, twelve_lead_recording(pr_s=0.26))


class Traces:
    """A surface that keeps the traces and the text."""

    def __init__(self):
        self.traces, self.texts = [], []
        self.lines = self.fill = lambda *_: None

    def polyline(self, xs, ys, colour, width_mm):
        if colour == INK and len(xs) > 100:
            self.traces.append((xs, ys))

    def text(self, x, y, text, *_, **__):
        self.texts.append(text)


@pytest.mark.parametrize(("layout", "seconds"), [("3x4", 2.5), ("6x2", 5), ("12x1", 10)])
def test_sheet_is_true_to_25_mm_a_second_and_10_mm_a_millivolt(layout, seconds):
    recording, surface = twelve_lead_recording(), Traces()
    draw_sheet(surface, Box(0, 0, 260, 170), recording, None, LAYOUTS[layout])
    xs, ys = surface.traces[0]
    assert len(surface.traces) == 12 + (layout == "3x4")
    assert set(recording.lead_names) <= set(surface.texts)
    assert np.ptp(xs) == pytest.approx(25 * seconds, abs=0.1)
    assert np.ptp(ys) == pytest.approx(10 * np.ptp(recording.millivolts(0, int(500 * seconds))[0]), abs=0.01)


def test_page_marks_what_is_out_of_range_beside_the_previous_ecg(client_as, ecgs):
    normal, _, latest = ecgs
    client = client_as("operator")
    page = client.get(f"/recordings/{latest.id}/12-lead?layout=6x2").text
    assert page.count('class="outside"') == 1 and 'class="outside">▲ 2' in page
    leading = ("Rate", "67 bpm", "Sinus rhythm", "New first-degree AV block", "First-degree AV block", "12-lead.png")
    assert sorted(leading, key=page.index) == list(leading)
    assert page.count('<th scope="row">QRS,') == page.count('<th scope="row">T, ms') == 1
    assert f"/recordings/{normal.id}/12-lead.png?layout=6x2" in page
    assert "Previous" not in client.get(f"/recordings/{normal.id}/12-lead").text
    picture = Image.open(io.BytesIO(client.get(f"/recordings/{latest.id}/12-lead.png").data))
    assert picture.width / picture.info["dpi"][0] * 25.4 == pytest.approx(261, abs=0.1)


def test_wrong_requests_are_refused_with_the_cause(clinic, client_as, ecgs):
    _, single, latest = ecgs
    operator = client_as("operator")
    assert "does not have the leads" in operator.get(f"/recordings/{single.id}/12-lead").text
    assert "must be one of 3x4, 6x2, 12x1" in operator.get(f"/recordings/{latest.id}/12-lead?layout=9").text
    stranger = client_as("patient", patient_id=enrol(clinic, "Bo Example", "NB0002").patient.id)
    assert {stranger.get(f"/recordings/{latest.id}/12-lead{end}").status_code for end in ("", ".png")} == {404}


def test_ecg_that_is_not_analysed_is_drawn_and_says_so(clinic, client_as):
    stored, client = store_day(clinic, enrol(clinic), twelve_lead_recording(seconds=4)), client_as("operator")
    assert "not been analysed yet" in client.get(f"/recordings/{stored.id}/12-lead").text
    assert client.get(f"/recordings/{stored.id}/12-lead.png").status_code == 200


def test_pdf_has_each_layout_the_table_and_the_previous_ecg(clinic, ecgs):
    with pdfplumber.open(io.BytesIO(report_bytes(clinic, [ecgs[2].id]))) as pdf:
        pages = [page.extract_text() for page in pdf.pages if page.width > page.height]
        assert "Sinus rhythm, 67 bpm" in pdf.pages[0].extract_text()
    assert len(pages) == 5
    assert "Rate 67 bpm Sinus rhythm" in pages[0] and "New first-degree AV block" in pages[0]
    assert "▲ 2" in pages[1] and "Previous ECG 2026-02-01" in pages[2]


def test_pdf_shows_the_strip_of_several_statements_once(clinic):
    st_mv = {"II": 0.25, "III": 0.25, "aVF": 0.25, "V5": -0.2, "V6": -0.2}
    stored = analyzed_day(clinic, enrol(clinic), twelve_lead_recording(st_mv=st_mv, pr_s=0.27))
    (strip,) = printed_strips(load_report(clinic.db, [stored.id]))
    assert strip.title == "ST elevation, inferior" and strip.must_show
    assert "ST depression, lateral" in strip.reason and "First-degree AV block" in strip.reason


def test_pause_and_statements_of_a_resting_ecg_share_one_whole_strip(clinic):
    mv = twelve_lead(rr_s=1.4, st_mv={"V5": -0.2, "V6": -0.2})[0]
    mv[:, 1300:2700] = np.random.default_rng(0).normal(0, 0.005, (len(mv), 1400))
    stored = analyzed_day(clinic, enrol(clinic), Recording.from_millivolts(mv, 500, TWELVE))
    (strip,) = printed_strips(load_report(clinic.db, [stored.id]))
    assert (strip.title, strip.seconds) == ("Pause", 10) and "ST depression" in strip.reason
