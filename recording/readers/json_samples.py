"""Samples as JSON: a bare list, a list in an object that may also give rate and unit, or what the API takes."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from recording.errors import UnreadableFileError
from recording.model import Recording
from recording.readers import channels
from recording.readers.encoding import decode_head
from recording.readers.request import MOST_JSON_BYTES, MOST_LEADS, Request, check_size
from recording.readers.spool import Values
from recording.readers.values import from_values, rate_of

_RATE = r"fs(hz)?|sampl(e|ing)(rate|freq(uency)?)(hz)?|rate|frequency|hz"
_SAMPLES = r"samples?|data|values?|signals?|ecg|mv|voltages?|leads|channels|raw"


def read(path: Path, request: Request) -> Recording:
    check_size(path.stat().st_size, MOST_JSON_BYTES)
    document = json.loads(decode_head(path.read_bytes()))
    fields = document if isinstance(document, dict) else {"samples": document}
    if isinstance(fields.get("leads"), dict) and ("version" in fields or "fs_hz" in fields) and "unit" not in fields:
        return _posted(path, request)
    leads = _leads(fields)
    names = list(leads)
    chosen = channels.choose(names, request.lead)
    if len({len(leads[names[index]]) for index in chosen}) > 1:
        raise UnreadableFileError("the leads in the JSON differ in length")
    values, rate, unit = Values(len(chosen)), _field(fields, _RATE), _field(fields, "units?")
    try:
        values.append(np.array([leads[names[index]] for index in chosen], np.float64).reshape(len(chosen), -1).T)
        fs_hz = rate_of(float(rate) if rate else None, request)
    except (TypeError, ValueError) as error:
        raise UnreadableFileError("the samples and the rate in the JSON must be numbers") from error
    recording = from_values(values, [(names[index], str(unit or "")) for index in chosen], fs_hz, request)
    with suppress(ValueError):
        recording = replace(recording, start=datetime.fromisoformat(str(_field(fields, "start(time)?|recordedat"))))
    return replace(recording, warnings=channels.left_out(names, chosen, request.lead) + recording.warnings)


def _posted(path: Path, request: Request) -> Recording:
    from recording.posted import read_posted

    whole = read_posted(path)
    chosen = channels.from_channels(list(whole.counts()), whole.leads, whole.fs_hz, request.lead)
    return replace(whole, source=chosen.source, leads=chosen.leads)


def _field(fields: dict[str, Any], pattern: str) -> Any:
    return next(
        (value for key, value in fields.items() if re.fullmatch(pattern, re.sub(r"[\W_]", "", key).lower())), None
    )


def _leads(fields: dict[str, Any]) -> dict[str, list[Any]]:
    lists = [value for key, value in fields.items() if re.fullmatch(_SAMPLES, key.lower()) and _holds_samples(value)]
    found = lists[0] if lists else fields
    if isinstance(found, dict):
        return {name: value for name, value in found.items() if isinstance(value, list) and _holds_samples(value)}
    if isinstance(found[0], dict):
        raise UnreadableFileError("the JSON must hold lists of numbers, not a list of objects")
    if not isinstance(found[0], list):
        return {"ECG": found}
    if not all(isinstance(row, list) and len(row) == len(found[0]) for row in found):
        raise UnreadableFileError("the lists in the JSON differ in length")
    rows = found if len(found) <= min(MOST_LEADS, len(found[0])) else list(zip(*found, strict=True))
    given = _field(fields, "leads|(lead|channel)names|channels|labels")
    named = isinstance(given, list) and len(given) == len(rows) and all(isinstance(name, str) for name in given)
    return {given[number] if named else f"ch{number + 1}": list(row) for number, row in enumerate(rows)}


def _holds_samples(value: Any) -> bool:
    return bool(value) and (isinstance(value, dict) or (isinstance(value, list) and not isinstance(value[0], str)))
