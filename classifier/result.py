"""What the analysis returns. Every time is in seconds from the recording's first sample."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from classifier.measurements import Measurements
from classifier.vocabulary import EpisodeKind, FindingCode, Severity, Triage
from recording.model import Mark

BEAT_CLASSES = ("N", "S", "V", "F", "Q")
N, S, V, F, Q = range(5)

ONSET_S = 3.5  # how much of a long event its strip shows before the middle

TRIAGE_ORDER: tuple[str, ...] = tuple(Triage)
"""Most pressing first."""


@dataclass(frozen=True)
class Beats:
    """Parallel arrays in time order."""

    time_s: NDArray[np.float64]
    label: NDArray[np.uint8]
    """An index into BEAT_CLASSES."""
    confidence: NDArray[np.float32]
    family: NDArray[np.int16]
    """Beats of one shape share a number; 0 is the largest family, -1 none."""
    paced: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.time_s)

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> "Beats":
        return Beats(**{name: array[which] for name, array in vars(self).items()})

    def merged(self, other: "Beats") -> "Beats":
        both = Beats(**{name: np.concatenate([array, getattr(other, name)]) for name, array in vars(self).items()})
        return both.select(np.argsort(both.time_s, kind="stable"))

    def nearest_to(self, moments_s: ArrayLike, reach_s: float) -> NDArray[np.bool_]:
        """Marks the nearest beat to each moment, if it is within reach."""
        moments, marked = np.asarray(moments_s, np.float64), np.zeros(len(self), np.bool_)
        if len(self) and moments.size:
            after = np.searchsorted(self.time_s, moments).clip(max=len(self) - 1)
            before = (after - 1).clip(min=0)
            nearest = np.where(moments - self.time_s[before] < self.time_s[after] - moments, before, after)
            marked[nearest[np.abs(self.time_s[nearest] - moments) <= reach_s]] = True
        return marked

    @classmethod
    def at(cls, time_s: ArrayLike, label: ArrayLike = N, confidence: float = 1.0) -> "Beats":
        """Unpaced beats of no family."""
        times = np.array(time_s, np.float64, ndmin=1)
        count = len(times)
        labels, confidences = np.full(count, label, np.uint8), np.full(count, confidence, np.float32)
        return cls(times, labels, confidences, np.full(count, -1, np.int16), np.zeros(count, np.bool_))


@dataclass(frozen=True)
class Episode:
    kind: str
    start_s: float
    end_s: float
    rate_bpm: float | None = None
    beats: int = 0
    confidence: float = 1.0
    detail: str = ""
    """Such as the degree of a block, or why a span is unreadable."""
    stated: bool = False
    """A reviewer added it, changed its kind or moved its ends."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", EpisodeKind.or_text(self.kind))

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def shifted(self, by_s: float) -> "Episode":
        return replace(self, start_s=self.start_s + by_s, end_s=self.end_s + by_s)


@dataclass(frozen=True)
class Crossing:
    """An episode at a cut between this recording and another, seen with the ECG on both sides. See crossings.py."""

    episode: Episode
    starts_here: bool
    enters_s: float | None = None
    """Where it enters this recording, if it starts in another. None if it only lies near one of this one's symptoms."""
    symptoms_s: tuple[float, ...] = ()
    """Near it, but marked in another recording."""


@dataclass(frozen=True)
class Labelled:
    """A recording's beats and quality, before its rhythm is known."""

    beats: Beats
    unreadable: tuple[Episode, ...]
    """Each with its cause as `detail`: `gap`, `flat`, `saturation` or `noise`."""
    lead: NDArray[np.uint8]
    """The index of the best lead in each minute. The last value holds to the end."""


@dataclass(frozen=True)
class Finding:
    code: str
    """Unique within one analysis and stable between analyses, such as `af` or `vt_sustained`."""
    text: str
    severity: str
    """`urgent`, `review` or `info`."""
    reason: str
    """What was measured, against which limit."""
    start_s: float | None = None
    """With `end_s`, the worst example."""
    end_s: float | None = None
    episode_kind: str | None = None
    count: int = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", FindingCode.or_text(self.code))
        object.__setattr__(self, "severity", Severity.or_text(self.severity))


@dataclass(frozen=True)
class KeyStrip:
    """A moment worth seeing: the fastest, the slowest, the longest pause, a finding's worst example or a symptom."""

    at_s: float
    title: str
    reason: str
    finding_code: str | None = None


@dataclass(frozen=True)
class Hour:
    """One hour of the clock where the start is known, else of elapsed time."""

    start_s: float
    analyzable_s: float
    min_hr_bpm: float | None
    mean_hr_bpm: float | None
    max_hr_bpm: float | None
    beats: int
    s_beats: int
    v_beats: int
    pauses: int
    af_s: float
    pr_ms: float | None = None
    qrs_ms: float | None = None
    qtc_ms: float | None = None


@dataclass(frozen=True)
class Hrv:
    sdnn_ms: float | None = None
    rmssd_ms: float | None = None
    pnn50_percent: float | None = None


@dataclass(frozen=True)
class Summary:
    """Everything about a recording but its single beats."""

    duration_s: float
    analyzable_s: float
    rhythm: str
    triage: str
    reason: str
    """One short line for the worklist."""
    min_hr_bpm: float | None
    mean_hr_bpm: float | None
    max_hr_bpm: float | None
    beat_counts: dict[str, int]
    ectopy: dict[str, int]
    """`v_couplets`, `v_runs`, `s_couplets`, `s_runs`."""
    burden_percent: dict[str, float]
    """Of analysable time for episode kinds; of beats for `v`, `s` and `paced`. A missing key means 0."""
    episodes: tuple[Episode, ...]
    findings: tuple[Finding, ...]
    """Most pressing first."""
    key_strips: tuple[KeyStrip, ...]
    hours: tuple[Hour, ...]
    minute_hr_bpm: tuple[float | None, ...]
    hrv: Hrv
    measurements: Measurements
    marks: tuple[Mark, ...] = ()
    warnings: tuple[str, ...] = ()
    crossings: tuple[Crossing, ...] = ()
    overruled_rhythm: str | None = None
    """The machine's main rhythm, where `rhythm` is a reviewer's."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "triage", Triage.or_text(self.triage))


@dataclass(frozen=True)
class Analysis:
    model_version: str
    beats: Beats
    summary: Summary
    evidence: dict[str, NDArray[np.generic]] = field(default_factory=dict)
    """What the signal showed, kept so that episodes can be found again after a correction without reading it."""

    @property
    def triage(self) -> str:
        return self.summary.triage

    @property
    def episodes(self) -> tuple[Episode, ...]:
        return self.summary.episodes

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.summary.findings


@dataclass(frozen=True)
class Event:
    """One thing to judge: an episode, or a finding that has none and so spans the recording."""

    code: str
    """Of its finding. Empty where that was not recorded."""
    severity: str
    kind: str | None
    """Of the episode."""
    start_s: float
    end_s: float
    ecg_s: float
    """How much of the span had been recorded."""
    count: int = 1

    @property
    def shown_at_s(self) -> float:
        """The middle of a strip that holds all of a short event, and the onset of a long one."""
        return self.start_s + min((self.end_s - self.start_s) / 2, ONSET_S)


@dataclass(frozen=True)
class Seen:
    """What a person had before them when they made a correction. It covers nothing else."""

    ecg: tuple[tuple[float, float], ...]
    """The spans that had been recorded."""
    events: tuple[Event, ...] = ()
    """Those that the correction named."""
    beats_s: tuple[float, ...] = ()
    """The beats that it named."""
    not_shown: int = 0
    """How many of either were chosen with the others, and were never on show themselves."""
    overruled: str | float | None = None
    """The machine's main rhythm or measurement that it replaced."""


@dataclass(frozen=True)
class Carried:
    """What people said, in the recording before this one, of episodes that go on in it."""

    rejected: tuple[Event, ...] = ()
    stated: tuple[Episode, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.rejected or self.stated)


@dataclass(frozen=True)
class Correction:
    """One change that a person made. Corrections apply in order.

    `relabel` and `delete` act on the beat nearest `start_s`, `relabel_family` on that beat's family, and `add` puts a
    beat there; `value` is the class. `noise` makes the span unreadable. `reject_episode` removes episodes of kind
    `value` that overlap the span, and `reject_finding` the finding whose code is `value`, with its episodes.

    `add_episode` states that the span is an episode of the type `value` (see episode_types.py), at the rate `number` if
    one is given. `retype_episodes`, `move_episode` and `reject_episodes` act on the episodes that `seen` names, and
    `relabel_beats` and `artefact_beats` on its beats. `set_rhythm` makes `value` the main rhythm, and `set_measurement`
    gives the measurement `value` the value `number`.
    """

    action: str
    start_s: float = 0.0
    end_s: float = 0.0
    value: str = ""
    seen: Seen | None = None
    """Without it, the correction is taken to have been made on the analysis that it is applied to."""
    number: float | None = None
