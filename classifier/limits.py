"""What a clinic may change, for everyone or for one patient, and what the analysis is told about the patient."""

from dataclasses import dataclass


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


@dataclass(frozen=True)
class PastDay:
    """The summary of one of the patient's earlier days."""

    mean_hr_bpm: float | None
    af_burden_percent: float
    v_burden_percent: float
    qtc_ms: float | None


@dataclass(frozen=True)
class History:
    sex: str | None = None
    """`female`, `male` or None."""
    known_af: bool = False
    past_days: tuple[PastDay, ...] = ()
