"""Analyses made from written-out beats, with no signal."""

import numpy as np

from classifier.limits import History, Limits
from classifier.measurements import Measurements
from classifier.result import BEAT_CLASSES, Beats, Episode
from classifier.rhythm.evidence import Evidence
from classifier.rhythm.summary import Observed, summarize


def steady(bpm, seconds, pattern="N"):
    return [(pattern[i % len(pattern)], 60 / bpm) for i in range(round(seconds * bpm / 60))]


def analysis_of(*parts, unreadable=(), limits=None, history=None, measurements=None, marks=(), shapes=(), **evidence):
    """Each part lists (class, seconds since the beat before)."""
    labels, rr_s = zip(*(beat for part in parts for beat in part), strict=True)
    beats = Beats.at(np.cumsum(rr_s), [BEAT_CLASSES.index(label) for label in labels], 0.9)
    beats.family[:] = beats.label == BEAT_CLASSES.index("V")
    observed = Observed(
        "test",
        beats.time_s[-1] + 0.4,
        beats,
        tuple(Episode("unreadable", float(start), float(end), detail="noise") for start, end in unreadable),
        Evidence(**{name: np.array(value, float) for name, value in evidence.items()}),
        measurements or Measurements(),
        tuple(shapes),
        tuple(marks),
    )
    return summarize(observed, limits or Limits(), history or History())


def summary_of(*parts, **options):
    return analysis_of(*parts, **options).summary


def severities(summary):
    return {finding.code: finding.severity for finding in summary.findings}


def episodes(summary, kind):
    return [episode for episode in summary.episodes if episode.kind == kind]


REST = steady(75, 120)
