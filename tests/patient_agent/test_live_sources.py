import io

import pytest

from patient_agent.live_sources import from_rows, text_lines
from recording.errors import NightbeatError


@pytest.mark.parametrize(
    "row", ["0.5,-1.25", "\ufeff0.5, -1.25\r\n", "0,5;-1,25", "0.5\t-1.25", "0,5\t-1,25", '"0.5","−1.25",']
)
def test_rows_are_read_in_any_spelling_and_a_bad_one_is_a_lost_sample(row):
    _, frames = from_rows(["I,II", row, "", "nan,1", "1", row], 250, ["I", "II"])
    assert list(frames) == [[500, -1250], None, None, [500, -1250]]


def test_raw_counts_are_not_taken_for_millivolts():
    with pytest.raises(NightbeatError, match="millivolts"):
        next(from_rows(["512"] * 999, 250, ["I"])[1])


def test_utf16_with_bare_carriage_returns_is_read():
    lines = text_lines(io.BufferedReader(io.BytesIO("0.5\r1\r".encode("utf-16"))))
    assert list(from_rows(lines, 250, ["I"])[1]) == [[500], [1000]]
