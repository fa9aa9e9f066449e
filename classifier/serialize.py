"""An analysis as bytes, and a summary as JSON. Both carry a version, and neither holds a pickle.

The bytes are MAGIC, a version byte and one checksummed zstd frame. The frame holds the length of a JSON header, that
header, and then each array with its bytes split into planes, which compress far better than whole numbers do.

Version 2 has the layout of version 1. It adds suspect episodes, and the evidence for them and for pauses that no beat
ends. A program that reads only version 1 would drop those at the first correction, so it must refuse it.

Version 3 has that layout too. It adds fields with defaults, among them the marks on what a reviewer stated, which an
earlier program would pass off as the machine's.
"""

import json
import math
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import zstandard
from numpy.typing import NDArray

from classifier.result import Analysis, Beats, Finding, Summary
from recording.errors import NightbeatError

if TYPE_CHECKING:
    from pydantic import TypeAdapter

MAGIC = b"NBAN"
VERSION = 3
LENGTH_BYTES = 4
ZSTD_LEVEL = 1  # every edit writes a day anew: level 3 saves 4% of the bytes, in nearly twice the time
MOST_BODY_BYTES = 2**30  # it is set aside before the checksum can be known. A day takes 2 MB
_DAMAGE = (zstandard.ZstdError, ValueError, KeyError, TypeError, IndexError)
Read = TypeVar("Read")


class Outline(NamedTuple):
    """What an analysis found."""

    findings: tuple[Finding, ...]
    episodes: list[tuple[str, float, float]]
    """Kind, start and end."""


def summary_to_json(summary: Summary) -> str:
    return _dump({"version": VERSION, **vars(summary)})


def analysis_to_bytes(analysis: Analysis) -> bytes:
    groups = {"beats": vars(analysis.beats), "evidence": analysis.evidence}
    arrays = [(group, name, array) for group, members in groups.items() for name, array in members.items()]
    layout = [(group, name, array.dtype.str, array.shape) for group, name, array in arrays]
    summary = vars(analysis.summary) | {"episodes": [vars(episode) for episode in analysis.summary.episodes]}
    header = _dump({"model_version": analysis.model_version, "summary": summary, "arrays": layout}).encode()
    body = b"".join([len(header).to_bytes(LENGTH_BYTES, "little"), header, *(_split(array) for *_, array in arrays)])
    return MAGIC + bytes([VERSION]) + zstandard.ZstdCompressor(ZSTD_LEVEL, write_checksum=True).compress(body)


def analysis_from_bytes(data: bytes, *, with_evidence: bool = True) -> Analysis:
    """Without its evidence it can be shown, but not corrected."""
    return _read(data, lambda frame: _read_body(zstandard.ZstdDecompressor().decompress(frame), with_evidence))


def outline_from_bytes(data: bytes) -> Outline:
    """Several times faster, since it unpacks only the header. It therefore never reaches the checksum."""
    return _read(data, _read_outline)


def _read(data: bytes, read: Callable[[bytes], Read]) -> Read:
    if not data.startswith(MAGIC):
        raise NightbeatError("this is not a stored analysis")
    try:
        _check_version(data[len(MAGIC)])
        frame = data[len(MAGIC) + 1 :]
        if zstandard.frame_content_size(frame) > MOST_BODY_BYTES:
            raise ValueError("the frame's length is damaged")
        return read(frame)
    except _DAMAGE as error:
        raise NightbeatError("the stored analysis is damaged; analyse the recording again") from error


def _read_outline(frame: bytes) -> Outline:
    with zstandard.ZstdDecompressor().stream_reader(frame) as stream:
        length = min(int.from_bytes(stream.read(LENGTH_BYTES), "little"), MOST_BODY_BYTES)
        summary = _parse(stream.read(length))["summary"]
    episodes = [(one["kind"], one["start_s"], one["end_s"]) for one in summary["episodes"]]
    unread = dict.fromkeys(("episodes", "key_strips", "hours", "minute_hr_bpm"), ())
    return Outline(_summary_reader().validate_python(summary | unread).findings, episodes)


def _read_body(body: bytes, with_evidence: bool) -> Analysis:
    offset = LENGTH_BYTES + int.from_bytes(body[:LENGTH_BYTES], "little")
    header = _parse(body[LENGTH_BYTES:offset])
    groups: dict[str, dict[str, Any]] = {"beats": {}, "evidence": {}}
    for group, name, dtype, shape in header["arrays"]:
        if with_evidence or group == "beats":
            groups[group][name] = _join(body, offset, np.dtype(dtype), shape)
        offset += math.prod(shape) * np.dtype(dtype).itemsize
    summary = _summary_reader().validate_python(header["summary"])
    return Analysis(header["model_version"], Beats(**groups["beats"]), summary, groups["evidence"])


def _split(array: NDArray[Any]) -> bytes:
    return array.ravel().view(np.uint8).reshape(-1, array.itemsize).T.tobytes()


def _join(body: bytes, offset: int, dtype: np.dtype[Any], shape: list[int]) -> NDArray[Any]:
    count = math.prod(shape)
    planes = np.frombuffer(body, np.uint8, count * dtype.itemsize, offset).reshape(dtype.itemsize, count)
    return np.stack(list(planes), axis=1).view(dtype).reshape(shape)


def _parse(text: bytes) -> Any:
    from pydantic_core import from_json

    try:
        return from_json(text)
    except ValueError:  # it is the faster, but refuses the half of a surrogate pair that a diary's text may hold
        return json.loads(text)


def _dump(fields: dict[str, Any]) -> str:
    return json.dumps(
        fields, separators=(",", ":"), default=lambda v: v.item() if isinstance(v, np.generic) else vars(v)
    )


def _check_version(version: int) -> None:
    if version > VERSION:
        raise NightbeatError(
            f"this analysis is in format {version}, newer than {VERSION}; upgrade Nightbeat to read it"
        )


@cache
def _summary_reader() -> "TypeAdapter[Summary]":
    from pydantic import TypeAdapter

    return TypeAdapter(Summary)
