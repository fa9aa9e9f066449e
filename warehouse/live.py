"""Queries on live calls."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
from sqlalchemy import bindparam, delete, select
from sqlalchemy.orm import lazyload

from recording import live_chunk
from recording.errors import NightbeatError
from recording.model import GAP, ArraySource, Counts, Lead, Recording
from warehouse.database import Session
from warehouse.tables.live import Duty, LiveCall, LiveChunk, LiveOrder
from warehouse.tables.users import CLINICIAN, User

# Built once, because every chunk and every viewer asks them.
_CALL = select(LiveCall).where(LiveCall.id == bindparam("call")).execution_options(populate_existing=True)
_CALL_ALONE = _CALL.options(lazyload("*"))
_LOCKED_CALL = _CALL_ALONE.with_for_update()
_ORDERS = select(LiveOrder).where(LiveOrder.call_id == bindparam("call")).order_by(LiveOrder.id)
_LATEST_CHUNKS = (
    select(LiveChunk.data)
    .where(
        LiveChunk.call_id == bindparam("call"),
        LiveChunk.number.between(bindparam("first"), bindparam("last")),
        LiveChunk.end_sample > bindparam("earliest"),
    )
    .order_by(LiveChunk.number)
)


class NoSuchCallError(NightbeatError):
    """Also for another device's call."""


def get_call(
    session: Session, call_id: int, *, lock: bool = False, alone: bool = False, device_id: int | None = None
) -> LiveCall:
    """A call that is locked, or read `alone`, knows its patient, device and clinician only while the session lasts."""
    call = session.scalar(_LOCKED_CALL if lock else _CALL_ALONE if alone else _CALL, {"call": call_id})
    if call is None or device_id not in (None, call.device_id):
        raise NoSuchCallError(f"there is no call {call_id}")
    return call


def find_call(session: Session, device_id: int, key: str) -> LiveCall | None:
    return session.scalar(select(LiveCall).filter_by(device_id=device_id, call_key=key))


def current_calls(session: Session) -> list[LiveCall]:
    query = select(LiveCall).where(LiveCall.state.in_(("open", "stopping", "complete")))
    return list(session.scalars(query.order_by(LiveCall.id)))


def ended_calls(session: Session, most: int) -> list[LiveCall]:
    return list(session.scalars(select(LiveCall).filter_by(state="ended").order_by(LiveCall.id.desc()).limit(most)))


def chunks_from(session: Session, call_id: int, first: int, most: int) -> list[bytes]:
    query = select(LiveChunk.data).where(LiveChunk.call_id == call_id, LiveChunk.number >= first)
    return list(session.scalars(query.order_by(LiveChunk.number).limit(most)))


def latest_signal(session: Session, call: LiveCall, seconds: float, first_chunk: int = 0) -> tuple[int, Recording]:
    """Up to the end of `call` as it was read, and the sample at which that starts."""
    earliest = call.end_sample - round(seconds * call.fs_hz)
    wanted = {"call": call.id, "first": first_chunk, "last": call.next_chunk - 1, "earliest": earliest}
    return joined(call, session.scalars(_LATEST_CHUNKS, wanted))


def counts_of(chunk: live_chunk.Chunk) -> Counts:
    differences = np.frombuffer(chunk.differences, "<i4").reshape(chunk.leads, chunk.samples)
    return np.cumsum(differences, axis=1, dtype=np.int32)


def joined(call: LiveCall, encoded: Iterable[bytes]) -> tuple[int, Recording]:
    """Chunks in order, with what lies between them as gaps, and the sample at which they start."""
    chunks = [live_chunk.decode(data) for data in encoded]
    first, end = (
        (chunks[0].first_sample, chunks[-1].first_sample + chunks[-1].samples) if chunks else (call.end_sample,) * 2
    )
    counts = np.full((len(call.leads), end - first), GAP, np.int32)
    for chunk in chunks:
        counts[:, chunk.first_sample - first :][:, : chunk.samples] = counts_of(chunk)
    leads = tuple(Lead(*lead) for lead in call.leads)
    return first, Recording(
        ArraySource(counts), call.fs_hz, leads, calibrated=call.calibrated, highpass_hz=call.highpass_hz
    )


def chunk_ends(session: Session, call: LiveCall) -> list[tuple[int, int]]:
    """(number, end sample) of the chunks that are not yet in the call's recording."""
    query = select(LiveChunk.number, LiveChunk.end_sample).where(
        LiveChunk.call_id == call.id, LiveChunk.number < call.next_chunk
    )
    return [(row.number, row.end_sample) for row in session.execute(query.order_by(LiveChunk.number))]


def drop_chunks(session: Session, call_id: int, below: int) -> None:
    session.execute(delete(LiveChunk).where(LiveChunk.call_id == call_id, LiveChunk.number < below))


def orders_of(session: Session, call_id: int) -> list[LiveOrder]:
    return list(session.scalars(_ORDERS, {"call": call_id}))


def on_duty(session: Session, now: datetime) -> list[Duty]:
    query = select(Duty).join(User).where(Duty.until > now, User.active, User.role == CLINICIAN)
    return list(session.scalars(query.order_by(User.name)))


def set_duty(session: Session, user_id: int, until: datetime) -> None:
    session.merge(Duty(user_id=user_id, until=until))
