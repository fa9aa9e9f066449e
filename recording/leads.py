"""The standard spelling of lead names."""

import re

STANDARD = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_SPELLINGS = {name.casefold(): name for name in STANDARD} | {"di": "I", "dii": "II", "diii": "III"}
_AROUND = re.compile(r"^(mdc_ecg_lead|ecg|ekg|lead|ableitung|derivation)[\s_:.-]*|\s*\(einthoven\)$")


def standard_name(name: str) -> str:
    """`avr`, `Lead II` and `MDC_ECG_LEAD_V1` in their usual form. Any other name stays as it is."""
    bare = name.strip().casefold()
    return _SPELLINGS.get(_AROUND.sub("", _AROUND.sub("", bare)), name.strip())
