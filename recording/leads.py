"""The standard spelling of lead names."""

import re

STANDARD = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_SPELLINGS = {name.casefold(): name for name in (*STANDARD, "V7", "V8", "V9", "V3R", "V4R", "V5R", "V6R", "MLII")}
_SPELLINGS |= {"di": "I", "dii": "II", "diii": "III"}
_WORDS = r"mdc_ecg_lead|e[ck]g|lead|ableitung|d[eé]riva\w+|afleiding|avledning|отведение"
_AROUND = re.compile(rf"^(({_WORDS})[\s_:.-]*)+|\s*\(einthoven\)$|, augmented.*|[\s_-]e[ck]g$")


def standard_name(name: str) -> str:
    """`avr`, `Lead II` and `MDC_ECG_LEAD_V1` in their usual form. Any other name stays as it is."""
    return _SPELLINGS.get(_AROUND.sub("", name[:80].strip().casefold()), name.strip())
