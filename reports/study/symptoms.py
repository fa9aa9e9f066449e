"""Symptoms against rhythm. A symptom is put down to sinus rhythm only where the ECG around it could be read."""

from dataclasses import dataclass

import numpy as np

from classifier.result import Episode, N
from classifier.rhythm import spans
from classifier.rhythm.findings import describe_episode
from classifier.rhythm.key_strips import SYMPTOM_REACH_S
from classifier.vocabulary import EpisodeKind
from classifier.wording import EPISODE_NAMES, RHYTHM_NAMES, count_text, duration_text
from recording.model import Mark
from reports import coverage, figures
from reports.content import Part, Report
from reports.study.rhythms import is_sinus_between_episodes

NOT_ANALYSED, UNREADABLE = "ECG not analysed", "Too little readable ECG"
MOST_UNREAD_S = 10.0  # of the time within reach. More would let the pause behind a faint hide in the noise of the fall
SLOW_BPM, FAST_BPM = 60, 100
_GRAVEST_FIRST = (
    *(EpisodeKind.VF, EpisodeKind.VT, EpisodeKind.PAUSE, EpisodeKind.AV_BLOCK, EpisodeKind.SUSPECT),
    *(EpisodeKind.AF, EpisodeKind.FLUTTER, EpisodeKind.SVT, EpisodeKind.JUNCTIONAL),
    *(EpisodeKind.BRADYCARDIA, EpisodeKind.TACHYCARDIA),
)
_KINDS = (*_GRAVEST_FIRST, EpisodeKind.BIGEMINY, EpisodeKind.TRIGEMINY)
_ORDER = (*(EPISODE_NAMES[kind] for kind in _GRAVEST_FIRST), NOT_ANALYSED, UNREADABLE)


@dataclass(frozen=True)
class Symptom:
    part: Part
    mark: Mark
    rhythm: str
    """Symptoms are counted under this."""
    detail: str = ""
    also: tuple[str, ...] = ()
    """The other kinds of episode near it."""

    @property
    def words(self) -> str:
        return self.mark.text or "Button pressed"

    @property
    def seen(self) -> str:
        return "; also ".join(filter(None, (self.detail, *self.also)))

    @property
    def is_arrhythmia(self) -> bool:
        return self.rhythm in _ORDER[: len(_GRAVEST_FIRST)]


def symptoms_with_rhythm(report: Report) -> list[Symptom]:
    """In the order of time. Near midnight, the neighbouring day's ECG counts too."""
    if not (marked := figures.symptoms(report)):
        return []
    found = report.episodes(*_KINDS)
    ends_s = np.array([[one.start_s for _, one in found], [one.end_s for _, one in found]]).T
    zeros_s = {id(part): part.stored.start_epoch_s for part in report.parts}
    ends_s += np.array([zeros_s[id(part)] for part, _ in found]).reshape(-1, 1)
    anywhere = spans.merge(*map(coverage.readable, report.parts))
    readable = {id(part): _readable_for(part, anywhere) for part in {id(p): p for p, _ in marked}.values()}
    symptoms = []
    for part, mark in marked:
        at_s = part.stored.start_epoch_s + mark.at_s
        first_s, end_s = at_s - SYMPTOM_REACH_S, at_s + SYMPTOM_REACH_S
        near = [found[i][1] for i in np.flatnonzero((ends_s[:, 0] <= end_s) & (ends_s[:, 1] >= first_s))]
        read_s = float(spans.covered_s(readable[id(part)], first_s, end_s))
        near = sorted([*near, *_entering(part, mark)], key=lambda one: (_KINDS.index(one.kind), -one.duration_s))
        rhythm, detail = _rhythm(part, mark, near, read_s)
        names = dict.fromkeys(EPISODE_NAMES[one.kind] for one in near)
        symptoms.append(Symptom(part, mark, rhythm, detail, tuple(name for name in names if name != rhythm)))
    return symptoms


def by_rhythm(symptoms: list[Symptom]) -> dict[str, list[Symptom]]:
    """The gravest rhythm first."""
    groups: dict[str, list[Symptom]] = {}
    for symptom in sorted(symptoms, key=lambda one: (*_ORDER, one.rhythm).index(one.rhythm)):
        groups.setdefault(symptom.rhythm, []).append(symptom)
    return groups


def _readable_for(part: Part, anywhere: spans.Spans) -> spans.Spans:
    """A second recording of the same clock times may be of other moments, and so speaks only beyond this one's ends."""
    own_s = spans.merge([(0, part.stored.duration_s)]) + part.stored.start_epoch_s
    return spans.merge(coverage.readable(part), spans.subtract(anywhere, own_s))


def _entering(part: Part, mark: Mark) -> list[Episode]:
    """What began on the day before the study, and so is listed by none of its days."""
    episodes = (crossing.episode for crossing in (part.summary.crossings if part.summary else ()))
    near = (one for one in episodes if one.start_s - SYMPTOM_REACH_S <= mark.at_s <= one.end_s + SYMPTOM_REACH_S)
    return [one for one in near if one.kind in _GRAVEST_FIRST]


def _rhythm(part: Part, mark: Mark, near: list[Episode], read_s: float) -> tuple[str, str]:
    """Its name, and what was measured. `near` has the gravest first."""
    if near and near[0].kind in _GRAVEST_FIRST:
        return EPISODE_NAMES[near[0].kind], describe_episode(near[0])
    if part.analysis is None or (part.pending and mark not in part.analysis.summary.marks):
        return NOT_ANALYSED, ""
    if read_s < 2 * SYMPTOM_REACH_S - MOST_UNREAD_S:
        around = f"the {duration_text(2 * SYMPTOM_REACH_S)} around it"
        return UNREADABLE, f"Only {duration_text(read_s)} of {around} could be read" if read_s else ""
    beats, summary = part.analysis.beats, part.analysis.summary
    beats = beats.select(slice(*np.searchsorted(beats.time_s, mark.at_s + np.array([-1, 1]) * SYMPTOM_REACH_S)))
    if len(beats) < 2:
        return UNREADABLE, ""
    rate_bpm = round(60 / float(np.diff(beats.time_s).mean()))
    rhythm = "sinus_bradycardia" if rate_bpm < SLOW_BPM else "sinus_tachycardia" if rate_bpm > FAST_BPM else "sinus"
    rhythm = "paced" if beats.paced.any() else rhythm if is_sinus_between_episodes(summary) else summary.rhythm
    ectopic = int((beats.label != N).sum())
    detail = ", ".join([f"{rate_bpm} bpm", *([count_text(ectopic, "ectopic beat")] if ectopic else [])])
    return RHYTHM_NAMES[rhythm] + " with ectopy" * bool(ectopic), detail
