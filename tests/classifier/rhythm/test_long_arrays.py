"""The ways that are taken only for a whole day's beats give what the plain ones give."""

import numpy as np
import pytest
from scipy.ndimage import median_filter

from classifier.rhythm import spans
from classifier.rhythm.timeline import running_median


@pytest.mark.parametrize("width", [5, 7])
def test_running_median_of_a_day_is_scipys(width):
    values = np.random.default_rng(0).integers(0, 20, 20_000) / 10
    assert np.array_equal(running_median(values, width), median_filter(values, width, mode="mirror"))


@pytest.mark.parametrize("order", [1, -1])
def test_spans_hold_their_starts_and_not_their_ends_among_many_moments(order):
    time_s = np.repeat(np.arange(spans.MANY_MOMENTS, dtype=float), 2)[::order]
    held = np.array([[-5, 2], [10, 10], [20.5, 30], [30, 31], [spans.MANY_MOMENTS - 1, 1e9]])
    expected = ((time_s[:, None] >= held[:, 0]) & (time_s[:, None] < held[:, 1])).any(axis=1)
    assert np.array_equal(spans.contain(held, time_s), expected)
    assert not spans.contain(spans.empty(), time_s).any()
