"""What the lines above a table say about it, in whatever language."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from recording.leads import STANDARD, standard_name
from recording.readers.channels import mv_per_unit
from recording.readers.text import cells

_VALUE = r"(?<![\d.])(\d{1,6}(?:[.,]\d+)?)"
_RATE_WORD = r"sampl\w*[ _]?(?:rate|freq\w*)|\bfs\b|\bsr\b|abtast|messrate|muestreo|amostragem|chantillon|campionamento"
_NOT_RATE = r"filter|filtr|notch|pass|mains|band|cut|netz|birth|geburt|naissance|nacimiento|nascita|nascimento"
_HERTZ = re.compile(_VALUE + r"[\s\"]*(k?)(?:hz|h[eé]r[tc]\w*|sps|samples?(?:/| per )s|гц|герц|赫|ヘルツ|헤르츠)", re.I)
_NAMED_RATE = re.compile(rf"(?:{_RATE_WORD})[^\d\n]{{0,24}}{_VALUE}()", re.I)
_INTERVAL = re.compile(_VALUE + r" ?(m?)s(?:ec\w*)?\b", re.I)


@dataclass(frozen=True)
class Heading:
    fs_hz: float | None = None
    unit: str = ""
    lead: str = ""
    start: datetime | None = None
    warnings: tuple[str, ...] = ()
    names: list[str] = field(default_factory=list)
    sensors: dict[str, str] = field(default_factory=dict)
    """What was plugged into each named column."""


def read_heading(lines: list[str]) -> Heading:
    if described := _opensignals(lines):
        return described
    lines = [line[:500] for line in lines]
    facts = [line for line in lines if not re.search(_NOT_RATE, line, re.I)]
    words = [cell.strip(" \"'()[]") for line in facts for cell in re.split(r"[,;\t:=]", line)]
    unit = next((word for word in words if mv_per_unit(word)), "")
    lead = next((word for word in words if standard_name(word) in STANDARD), "")
    labels = next((found[1].split() for line in lines if (found := re.match(r"# ?Labels:=(.*)", line))), [])
    return Heading(_rate(lines, facts), unit, lead, *cells.find_start("\n".join(facts)), names=labels)


def _rate(lines: list[str], facts: list[str]) -> float | None:
    for pattern, among in ((_NAMED_RATE, lines), (_HERTZ, facts)):
        for line in among:
            if found := pattern.search(line):
                kilo = re.match(r"\s*khz", line[found.end(1) :], re.I)
                grouped = not kilo and re.fullmatch(r"\d[.,]\d{3}", found[1])
                return float(found[1].replace(",", ".")) * (1000 if kilo or grouped else 1)
    if re.search(r"interval|period|\bdt\b", " ".join(lines), re.I):
        for line in facts:
            if (found := _INTERVAL.search(line)) and 0 < (step := float(found[1].replace(",", "."))) < 100:
                rate = (1000 if found[2] else 1) / step
                if rate >= 10:
                    return float(round(rate)) if abs(round(rate) / rate - 1) < 2e-4 else rate
    return None


def _opensignals(lines: list[str]) -> Heading | None:
    """A comment that holds JSON, with an entry for each device."""
    for line in lines:
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            devices = list(json.loads(line.lstrip("# ")).values())
            start, _ = cells.find_start(f"{devices[0].get('date')} {devices[0].get('time')}")
            names = [str(name) for device in devices for name in device["column"]]
            sensors = {
                str(column): str(sensor)
                for device in devices
                for column, sensor in zip(device["column"][::-1], device["sensor"][::-1], strict=False)
            }
            return Heading(float(devices[0]["sampling rate"]), start=start, names=names, sensors=sensors)
    return None
