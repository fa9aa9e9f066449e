import pytest
from hypothesis import given
from hypothesis import strategies as st

from recording import live_chunk
from recording.errors import NightbeatError
from warehouse.live import counts_of

COUNT = st.integers(-live_chunk.LARGEST_COUNT, live_chunk.LARGEST_COUNT)
LEADS = st.integers(1, 40).flatmap(lambda n: st.lists(st.lists(COUNT, min_size=n, max_size=n), min_size=1, max_size=12))


@given(st.integers(0, 2**40), LEADS)
def test_chunk_comes_back_exactly(first_sample, leads):
    chunk = live_chunk.decode(live_chunk.encode(first_sample, leads))
    assert (chunk.first_sample, counts_of(chunk).tolist()) == (first_sample, leads)


@given(LEADS, st.data())
def test_any_damage_is_refused(leads, data):
    whole = bytearray(live_chunk.encode(7, leads))
    at = data.draw(st.integers(0, len(whole) - 1))
    with pytest.raises(NightbeatError):
        live_chunk.decode(bytes(whole[:at]))
    whole[at] ^= data.draw(st.integers(1, 255))
    with pytest.raises(NightbeatError):
        live_chunk.decode(bytes(whole))
