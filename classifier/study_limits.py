"""A study's notification limits, and what meets them. They add to the clinic's urgent findings, and take none away."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from classifier.limits import LimitError, LimitField, Limits, as_number
from classifier.minute_rates import MINUTE_S, minutes_within
from classifier.result import Episode, Summary
from classifier.vocabulary import EpisodeKind
from classifier.wording import EPISODE_NAMES

STUDY_LIMIT_FIELDS = (
    LimitField("vt_beats", "VT of at least", "beats", 3, 1000),
    LimitField("vt_bpm", "VT at or over", "bpm", 100, 300),
    LimitField("af_fast_bpm", "AF or flutter at or over", "bpm", 90, 300),
    LimitField("af_slow_bpm", "AF or flutter at or under", "bpm", 15, 80),
    LimitField("pause_s", "Pause of at least", "s", 1.5, 60),
)
LIMIT_CODES = ("vt_limit", "pause_limit", "fast_af", "slow_af")
"""Of the breaches of a study's own limits."""
_FIELDS = {field.name: field for field in STUDY_LIMIT_FIELDS}
_WORDS = {
    "vt_beats": "of {:g} beats or more",
    "vt_bpm": "at {:g} bpm or more",
    "af_fast_bpm": "AF or flutter at {:g} bpm or more",
    "af_slow_bpm": "AF or flutter at {:g} bpm or less",
    "pause_s": "a pause of {:g} s or more",
}


@dataclass(frozen=True)
class Breach:
    """One stretch of ECG that someone is to be told of."""

    code: str
    """Breaches of one limit share it."""
    text: str
    start_s: float
    end_s: float
    urgent: bool = False


@dataclass(frozen=True)
class StudyLimits:
    """None is no limit. VT has to meet both of its limits, where both are set."""

    vt_beats: float | None = None
    vt_bpm: float | None = None
    af_fast_bpm: float | None = None
    af_slow_bpm: float | None = None
    pause_s: float | None = None

    @property
    def in_words(self) -> str:
        """All that a study's contacts are told of."""
        said = {name: _WORDS[name].format(value) for name, value in vars(self).items() if value is not None}
        vt = [said.pop(name) for name in ("vt_beats", "vt_bpm") if name in said]
        return "; ".join(["every urgent finding", *([f"VT {' '.join(vt)}"] if vt else []), *said.values()])

    def within_reach(self, limits: Limits) -> Limits:
        """`limits`, lowered where the analysis would otherwise not list an episode that meets one of these."""
        af_s = Limits().af_s if self.af_fast_bpm or self.af_slow_bpm else limits.af_s
        pause_s = self.pause_s or limits.pause_s
        return replace(limits, pause_s=min(limits.pause_s, pause_s), af_s=min(limits.af_s, af_s))

    def breaches(self, summary: Summary) -> Iterator[Breach]:
        """Of each limit, the worst comes first."""
        from classifier.rhythm.findings import describe_episode

        for episode in sorted(summary.episodes, key=lambda episode: -episode.duration_s):
            if self._is_met_by(episode):
                text = f"{EPISODE_NAMES[episode.kind]}, {describe_episode(episode)}"
                yield Breach(f"{episode.kind}_limit", text, episode.start_s, episode.end_s)
        rates = sorted(_atrial_rates(summary))
        for rate_bpm, kind, start_s, end_s in reversed(rates):
            if self.af_fast_bpm and round(rate_bpm) >= self.af_fast_bpm:
                yield Breach("fast_af", f"{EPISODE_NAMES[kind]}, fast: {rate_bpm:.0f} bpm", start_s, end_s)
        for rate_bpm, kind, start_s, end_s in rates:
            if self.af_slow_bpm and round(rate_bpm) <= self.af_slow_bpm:
                yield Breach("slow_af", f"{EPISODE_NAMES[kind]}, slow: {rate_bpm:.0f} bpm", start_s, end_s)

    def _is_met_by(self, episode: Episode) -> bool:
        """Figures are compared as they are printed. VT whose beats or rate could not be counted meets that limit."""
        if episode.kind == EpisodeKind.PAUSE:
            return self.pause_s is not None and round(episode.duration_s, 1) >= self.pause_s
        if episode.kind != EpisodeKind.VT or not (self.vt_beats or self.vt_bpm):
            return False
        is_long = not episode.beats or episode.beats >= (self.vt_beats or 0)
        return is_long and (episode.rate_bpm is None or round(episode.rate_bpm) >= (self.vt_bpm or 0))


def _atrial_rates(summary: Summary) -> Iterator[tuple[float, str, float, float]]:
    """(rate, kind, start, end) of each episode, and of each minute within it."""
    for episode in (one for one in summary.episodes if one.kind in (EpisodeKind.AF, EpisodeKind.FLUTTER)):
        if episode.rate_bpm is not None:
            yield episode.rate_bpm, episode.kind, episode.start_s, episode.end_s
        for start_s, rate_bpm in minutes_within(episode, summary):
            yield rate_bpm, episode.kind, start_s, start_s + MINUTE_S


def checked_limits(entered: Mapping[str, object]) -> dict[str, float]:
    """From numbers or their text. One that is empty is not set."""
    if unknown := sorted(set(entered) - set(_FIELDS)):
        raise LimitError(f"a study has no limit {unknown[0][:40]!r}; choose from {', '.join(_FIELDS)}")
    return {name: _FIELDS[name].checked(as_number(value)) for name, value in entered.items() if value not in (None, "")}
