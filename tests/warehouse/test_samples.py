from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sqlalchemy import update

from recording.errors import NightbeatError
from recording.model import GAP, ArraySource, Lead, Mark, Recording
from tests.clinics import enrol, store_day
from warehouse import chunks
from warehouse.samples import open_signal, read_outline
from warehouse.tables.recordings import Chunk

WALK = np.cumsum(np.random.default_rng(0).integers(-9, 10, (2, 200_000)), axis=1).astype(np.int32)
WHOLE = Recording(ArraySource(WALK), 250.0, (Lead("I"), Lead("II")))


def store(clinic, ada, start, stop, **when):
    return store_day(clinic, ada, WHOLE.window(start, stop), at_s=3600 + start / 250, **when)


@given(
    arrays(
        np.int32, st.tuples(st.integers(1, 3), st.integers(1, 300)), elements=st.integers(GAP, -GAP - 1) | st.just(GAP)
    )
)
def test_any_counts_come_back_from_a_chunk(counts):
    assert np.array_equal(chunks.decode(chunks.encode(counts)), counts)


@given(st.integers(2, 1000), st.integers(0, 999), st.integers(0, 5))
def test_counts_that_move_in_steps_come_back_even_with_one_out_of_step(step, at, off):
    counts = WALK[:, :1000] * step
    counts[0, at] += off
    assert np.array_equal(chunks.decode(chunks.encode(counts)), counts)


def test_chunk_from_a_later_release_is_refused():
    with pytest.raises(NightbeatError, match="newer"):
        chunks.decode(b"\x02" + chunks.encode(WALK[:, :9])[1:])


def test_overlapping_pieces_in_any_order_store_each_sample_once(clinic):
    ada, days = enrol(clinic), iter(range(date(2026, 3, 1).toordinal(), date.max.toordinal()))

    @given(st.lists(st.tuples(st.integers(0, 150_000), st.integers(1, 50_000)), min_size=1, max_size=4))
    def check(pieces):
        day, sent = date.fromordinal(next(days)), np.zeros(WHOLE.length, bool)
        for start, length in pieces:
            stored = store(clinic, ada, start, start + length, day=day)
            sent[start : start + length] = True
        first, last = np.flatnonzero(sent)[[0, -1]]
        assert stored.samples == sent.sum()
        assert np.array_equal(open_signal(clinic.db, stored).counts(), np.where(sent, WALK, GAP)[:, first : last + 1])

    check()


def test_repeat_changes_nothing(any_clinic):
    ada = enrol(any_clinic)
    first, again = store(any_clinic, ada, 0, 100_000), store(any_clinic, ada, 0, 100_000)
    assert (again.id, again.revision, again.samples, again.warnings) == (first.id, 1, 100_000, [])


def test_other_values_for_a_stored_stretch_do_not_replace_it_and_are_reported(clinic):
    ada = enrol(clinic)
    store(clinic, ada, 0, 1000)
    stored = store_day(clinic, ada, Recording(ArraySource(WALK[:, :500] + 1), 250.0, WHOLE.leads), at_s=3600)
    assert np.array_equal(open_signal(clinic.db, stored).counts(), WALK[:, :1000])
    assert "other values for 2.0 s" in stored.warnings[0]


def test_mark_keeps_its_moment_when_earlier_ecg_arrives(clinic):
    ada = enrol(clinic)
    pressed = Recording(ArraySource(WALK[:, 2500:5000]), 250.0, WHOLE.leads, marks=(Mark(4.0),))
    for _ in range(2):
        store_day(clinic, ada, pressed, at_s=3610)
    assert open_signal(clinic.db, store(clinic, ada, 0, 5000)).marks == (Mark(14.0),)


def test_outline_keeps_a_one_sample_peak_and_shows_gaps(clinic):
    mv = np.zeros(150_000)
    mv[70_001], mv[100_000:110_000] = 3.0, np.nan
    stored = store_day(clinic, enrol(clinic), Recording.from_millivolts(mv, 250))
    with clinic.db.read() as session:
        outline = read_outline(session, stored, 0, 600)
    at_s = outline.start_s + np.nanargmax(outline.highest[0]) * outline.step_s
    assert np.nanmax(outline.highest) == pytest.approx(3.0)
    assert at_s <= 70_001 / 250 < at_s + outline.step_s
    assert np.isnan(outline.lowest[0, int(420 / outline.step_s)])
    assert np.nanmin(outline.lowest) == 0


def test_damaged_chunk_is_an_error_not_a_wrong_signal(any_clinic):
    stored = store(any_clinic, enrol(any_clinic), 0, 1000)
    with any_clinic.db.write() as session:
        session.execute(update(Chunk).values(data=chunks.encode(np.zeros((2, stored.chunk_samples), np.int32))))
    with pytest.raises(chunks.DamagedSamplesError):
        open_signal(any_clinic.db, stored).counts()
