from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from recording.errors import UnreadableFileError
from recording.model import GAP, Lead
from recording.readers import read_recording, sniff
from tests.ecg_files import TEN, daily_rows, microvolts, written

BERLIN = ZoneInfo("Europe/Berlin")
UV = microvolts()


@pytest.mark.parametrize("fs_hz", [128, 250, 360, 512, 1000])
def test_rate_and_values_are_exact_despite_stamps_rounded_to_milliseconds(tmp_path, fs_hz):
    path = written(tmp_path, daily_rows(UV, fs_hz=fs_hz))
    recording = read_recording(path)
    assert (sniff(path), recording.fs_hz, recording.serial, recording.start) == ("daily_text", fs_hz, "NB0001", TEN)
    assert recording.leads == (Lead("ECG", 0.001),) and not recording.warnings
    assert recording.counts()[0].tolist() == UV.tolist()


@given(st.sampled_from([250, 360]), st.sets(st.integers(1, len(UV) - 2), max_size=20))
@example(360, {1, 4, 22, 85, 166, 184, 1282})
def test_missing_rows_are_gaps_in_their_place(tmp_path, fs_hz, lost):
    rows = [row for n, row in enumerate(daily_rows(UV, fs_hz=fs_hz)) if n not in lost]
    recording = read_recording(written(tmp_path, rows))
    assert recording.counts()[0].tolist() == [GAP if n in lost else value for n, value in enumerate(UV)]


def test_a_last_row_cut_anywhere_is_dropped_and_noted(tmp_path):
    *whole, last = daily_rows(UV[:500])
    for kept in range(1, len(last) - 1):
        recording = read_recording(written(tmp_path, [*whole, last[:kept]]))
        assert (recording.truncated, recording.length, recording.fs_hz) == (True, 499, 250), last[:kept]
    recording = read_recording(written(tmp_path, [*whole, last.strip()]))
    assert (recording.truncated, recording.length) == (False, 500)


def test_finer_values_and_raw_counts_lose_nothing(tmp_path):
    fine = read_recording(written(tmp_path, [row.replace("\n", "07\n") for row in daily_rows(abs(UV))]))
    assert fine.leads[0].mv_per_count == 1e-5 and (fine.counts()[0] == abs(UV) * 100 + 7).all()
    raw = read_recording(written(tmp_path, daily_rows(UV * 1000)), calibration=Lead("ECG", 0.005, 512))
    assert raw.leads == (Lead("ECG", 0.005, 512),) and (raw.counts()[0] == UV).all()


@pytest.mark.parametrize(
    "before, after",
    [
        (datetime(2026, 3, 29, 1, 59, 57), datetime(2026, 3, 29, 3)),
        (datetime(2026, 10, 25, 2, 59, 57), datetime(2026, 10, 25, 2)),
        (datetime(2026, 3, 1, 23, 59, 57), datetime(2026, 3, 2)),
        (datetime(2026, 3, 1, 23, 59, 57), datetime(2026, 3, 1)),
    ],
    ids=["spring", "autumn", "midnight", "midnight with a stale date"],
)
def test_rows_run_on_across_a_change_of_the_clock(tmp_path, before, after):
    recording = read_recording(
        written(tmp_path, daily_rows(UV[:750], before) + daily_rows(UV[750:], after)), timezone=BERLIN
    )
    assert recording.start.astimezone(UTC) == before.replace(tzinfo=BERLIN).astimezone(UTC)
    assert recording.counts()[0].tolist() == UV.tolist()


def test_repeated_and_misplaced_rows_are_kept_once_in_time_order(tmp_path):
    rows = daily_rows(UV)
    recording = read_recording(written(tmp_path, rows[900:] + rows[:500] + rows[400:900]))
    assert recording.counts()[0].tolist() == UV.tolist()
    assert "came twice: 100" in recording.warnings[0]


def test_one_row_with_a_wild_date_does_not_stretch_the_day(tmp_path):
    rows = daily_rows(UV)
    rows[700] = rows[700].replace("2026", "2096")
    recording = read_recording(written(tmp_path, rows))
    assert recording.length == len(UV) and recording.counts()[0, 700] == GAP


def test_a_large_file_gives_the_same_through_the_fast_parser(tmp_path):
    values = microvolts(40_000)
    rows = daily_rows(values, datetime(2026, 3, 1, 23, 59))
    rows[20_000] = "0001,0103\n"
    recording = read_recording(written(tmp_path, rows))
    values[20_000] = GAP
    assert np.array_equal(recording.counts()[0], values) and "line 20001" in recording.warnings[-1]
    rows[30_000] = rows[30_000].replace("NB0001", "NB0002")
    with pytest.raises(UnreadableFileError, match="line 30001 is from device NB0002"):
        read_recording(written(tmp_path, rows))


def test_a_file_that_is_mostly_garbage_is_refused_with_the_line(tmp_path):
    with pytest.raises(UnreadableFileError, match="line 21: 'oops'"):
        read_recording(written(tmp_path, daily_rows(UV[:20]) + ["oops\n"] * 100))


def test_rows_that_span_months_are_refused(tmp_path):
    with pytest.raises(UnreadableFileError, match="limit is 32"):
        read_recording(written(tmp_path, daily_rows(UV) + daily_rows(UV, TEN + timedelta(days=90))))
