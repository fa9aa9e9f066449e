"""What a clinic may change, for everyone or for one patient, and what the analysis is told about the patient."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

from classifier.measurements import Measurements
from recording.errors import NightbeatError


class LimitError(NightbeatError, ValueError):
    """A limit is unknown, out of range or at odds with another."""


@dataclass(frozen=True)
class LimitField:
    """How a form shows one limit, and the values that it may take."""

    name: str
    label: str
    unit: str
    lowest: float
    highest: float

    def checked(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not self.lowest <= float(value) <= self.highest:
            raise LimitError(
                f"'{self.label}' ({self.name}) must be a number from {self.lowest:g} to {self.highest:g} {self.unit}, "
                f"not {value!r}"
            )
        return float(value)


LIMIT_FIELDS = (
    LimitField("pause_s", "Pause", "s", 1.5, 30),
    LimitField("urgent_pause_s", "Urgent pause", "s", 1.5, 60),
    LimitField("urgent_vt_s", "Urgent VT length", "s", 1, 600),
    LimitField("urgent_fast_vt_s", "Urgent length of fast VT", "s", 1, 600),
    LimitField("fast_vt_bpm", "Fast VT", "bpm", 100, 300),
    LimitField("urgent_polymorphic_vt_s", "Urgent length of polymorphic VT", "s", 4, 600),
    LimitField("symptom_reach_s", "Time from a symptom within which a pause, block or VT is urgent", "s", 0, 600),
    LimitField("suspect_s", "Shortest suspect episode", "s", 0.5, 60),
    LimitField("uncaptured_spikes", "Pacing without capture", "spikes", 1, 1000),
    LimitField("af_s", "Shortest AF episode", "s", 10, 3600),
    LimitField("slow_bpm", "Slow rate", "bpm", 15, 80),
    LimitField("urgent_slow_bpm", "Urgent slow rate", "bpm", 10, 80),
    LimitField("fast_bpm", "Fast rate", "bpm", 90, 300),
    LimitField("urgent_fast_bpm", "Urgent fast rate", "bpm", 90, 350),
    LimitField("sustained_s", "Time that a slow or fast rate must last", "s", 5, 3600),
    LimitField("lasting_fast_bpm", "Fast rate that does not let up", "bpm", 80, 300),
    LimitField("lasting_fast_s", "Time for which it does not let up", "s", 600, 86400),
    LimitField("v_burden_percent", "Ventricular beats", "%", 0, 100),
    LimitField("qtc_ms", "Long QTc", "ms", 350, 700),
    LimitField("readable_percent", "Readable share needed to call a recording normal", "%", 10, 100),
    LimitField("undecided_s", "Unbroken noise that bars a normal result", "s", 60, 86400),
)
_FIELDS = {field.name: field for field in LIMIT_FIELDS}
_RISING_PAIRS = (("pause_s", "urgent_pause_s"), ("urgent_slow_bpm", "slow_bpm"), ("fast_bpm", "urgent_fast_bpm"))


@dataclass(frozen=True)
class Limits:
    pause_s: float = 3.0
    urgent_pause_s: float = 6.0
    urgent_vt_s: float = 30.0
    af_s: float = 30.0
    slow_bpm: float = 40.0
    fast_bpm: float = 150.0
    urgent_slow_bpm: float = 30.0
    urgent_fast_bpm: float = 180.0
    sustained_s: float = 60.0
    v_burden_percent: float = 10.0
    qtc_ms: float = 500.0
    readable_percent: float = 50.0
    urgent_fast_vt_s: float = 15.0
    fast_vt_bpm: float = 150.0
    urgent_polymorphic_vt_s: float = 5.0
    symptom_reach_s: float = 45.0
    suspect_s: float = 1.0
    uncaptured_spikes: float = 1.0
    undecided_s: float = 3600.0
    lasting_fast_bpm: float = 110.0
    lasting_fast_s: float = 7200.0

    def __post_init__(self) -> None:
        for field in LIMIT_FIELDS:
            field.checked(getattr(self, field.name))

    def with_changes(self, changes: Mapping[str, object]) -> "Limits":
        """From what a person entered: numbers or their text. An urgent limit may not be the milder of its pair.

        That is checked only here, because a patient's stored limits must stay usable when the clinic's change.
        """
        if unknown := sorted(set(changes) - set(_FIELDS)):
            raise LimitError(f"there is no limit {unknown[0]!r}; choose from {', '.join(_FIELDS)}")
        limits = replace(self, **{name: _FIELDS[name].checked(as_number(value)) for name, value in changes.items()})
        for low, high in _RISING_PAIRS:
            if {low, high} & set(changes) and getattr(limits, low) > getattr(limits, high):
                raise LimitError(f"{limits._describe(low)} must not be above {limits._describe(high)}")
        return limits

    def _describe(self, name: str) -> str:
        return f"'{_FIELDS[name].label}' ({getattr(self, name):g} {_FIELDS[name].unit})"


def as_number(value: object) -> object:
    try:
        return float(value.replace(",", ".")) if isinstance(value, str) else value
    except ValueError:
        return value


@dataclass(frozen=True)
class PastDay:
    """The summary of one of the patient's earlier days."""

    mean_hr_bpm: float | None
    af_burden_percent: float
    v_burden_percent: float
    qtc_ms: float | None


@dataclass(frozen=True)
class PreviousEcg:
    """The patient's last 12-lead ECG before the one that is analysed."""

    when: str
    """As a finding should name it, such as `2026-03-01 09:30`."""
    measurements: Measurements
    codes: frozenset[str] = frozenset()
    """Of its findings."""


@dataclass(frozen=True)
class History:
    sex: str | None = None
    """`female`, `male` or None."""
    known_af: bool = False
    past_days: tuple[PastDay, ...] = ()
    previous_ecg: PreviousEcg | None = None
