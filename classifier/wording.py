"""The words in which pages, reports and findings name rhythms and lengths of time."""

_SHARED_NAMES = {
    "af": "Atrial fibrillation",
    "flutter": "Atrial flutter",
    "svt": "Supraventricular tachycardia",
    "junctional": "Junctional rhythm",
    "vt": "Ventricular tachycardia",
    "vf": "Ventricular fibrillation or flutter",
    "unreadable": "Unreadable",
}
RHYTHM_NAMES = {
    "sinus": "Sinus rhythm",
    "sinus_bradycardia": "Sinus bradycardia",
    "sinus_tachycardia": "Sinus tachycardia",
    "paced": "Paced rhythm",
    "other": "Other rhythm",
    **_SHARED_NAMES,
}
EPISODE_NAMES = {
    "pause": "Pause",
    "bradycardia": "Bradycardia",
    "tachycardia": "Tachycardia",
    "bigeminy": "Ventricular bigeminy",
    "trigeminy": "Ventricular trigeminy",
    "av_block": "AV block",
    "suspect": "Suspect stretch",
    **_SHARED_NAMES,
}


def duration_text(seconds: float) -> str:
    """Such as `3.4 s`, `45 s`, `2 min 5 s` or `1 h 20 min`."""
    if round(seconds, 1) < 10:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes == 0:
        return f"{rest} s"
    if minutes < 10:
        return f"{minutes} min {rest} s" if rest else f"{minutes} min"
    hours, minutes = divmod(round(seconds / 60), 60)
    if hours == 0:
        return f"{minutes} min"
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"


def count_text(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def list_text(words: list[str]) -> str:
    """Such as `inferior, anterior and lateral`."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def in_a_sentence(name: str) -> str:
    """A name with a small first letter, unless it starts with an abbreviation or with Mobitz."""
    return name if name[:2].isupper() or name.startswith("Mobitz") else name[:1].lower() + name[1:]
