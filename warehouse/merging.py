"""Adding samples to a stored recording. What is already there is never replaced, so repeats and overlaps are safe."""

from dataclasses import dataclass, field

import numpy as np
from sqlalchemy import delete, insert

from recording.model import GAP, Counts, Recording
from warehouse import chunks
from warehouse.database import ConflictError, Database, Session
from warehouse.samples import read_chunks
from warehouse.tables.recordings import Chunk, StoredRecording

CHUNKS_A_READ = 16
CHUNKS_AN_INSERT = 8  # well inside MySQL's smallest usual packet


def chunk_samples_for(lead_count: int) -> int:
    """About 130,000 values: larger chunks compress little better, and slow every ECG window."""
    return 1 << max(12, 16 - ((lead_count - 1) // 2).bit_length())


@dataclass
class Merge:
    """The chunks that new samples change, worked out before any lock is taken."""

    revision: int
    packed: dict[int, chunks.Packed] = field(default_factory=dict)
    added: int = 0
    differing: int = 0
    """Samples that were already stored with another value."""
    first_sample: int | None = None
    end_sample: int = 0


def plan_merge(db: Database, stored: StoredRecording, signal: Recording, at_sample: int) -> Merge:
    """`signal` has the recording's rate and leads, and starts `at_sample` after its origin."""
    merge, size = Merge(stored.revision), stored.chunk_samples
    numbers = range(at_sample // size, -(-(at_sample + signal.length) // size))
    for group in (numbers[i : i + CHUNKS_A_READ] for i in range(0, len(numbers), CHUNKS_A_READ)):
        incoming = signal.counts(group.start * size - at_sample, group.stop * size - at_sample)
        existing = {}
        if stored.samples:
            with db.read() as session:
                existing = read_chunks(session, stored.id, group[0], group[-1])
        for number, counts in zip(group, np.split(incoming, len(group), axis=1), strict=True):
            _merge_chunk(merge, number, counts, existing.get(number))
    return merge


def _merge_chunk(merge: Merge, number: int, counts: Counts, old: Counts | None) -> None:
    fresh = counts != GAP
    before = 0
    if old is not None:
        kept = old != GAP
        merge.differing += int((fresh & kept & (old != counts)).any(axis=0).sum())
        before = int(kept.any(axis=0).sum())
        counts, fresh = np.where(kept, old, counts), fresh & ~kept
    if not fresh.any():
        return
    recorded = (counts != GAP).any(axis=0)
    base = number * len(recorded)
    merge.packed[number] = chunks.pack(counts)
    merge.added += int(np.count_nonzero(recorded)) - before
    if merge.first_sample is None:
        merge.first_sample = base + int(recorded.argmax())
    merge.end_sample = base + len(recorded) - int(recorded[::-1].argmax())


def apply_merge(session: Session, stored: StoredRecording, merge: Merge) -> None:
    """`stored` must be locked in this transaction. The caller raises its revision."""
    if stored.revision != merge.revision:
        raise ConflictError(f"recording {stored.id} changed while samples were being added")
    if merge.first_sample is None:
        return
    if stored.samples:
        session.execute(delete(Chunk).where(Chunk.recording_id == stored.id, Chunk.number.in_(merge.packed)))
    rows = [{"recording_id": stored.id, "number": number, **vars(packed)} for number, packed in merge.packed.items()]
    for i in range(0, len(rows), CHUNKS_AN_INSERT):
        session.execute(insert(Chunk), rows[i : i + CHUNKS_AN_INSERT])
    stored.first_sample = min(stored.first_sample, merge.first_sample) if stored.samples else merge.first_sample
    stored.end_sample = max(stored.end_sample, merge.end_sample)
    stored.samples += merge.added
