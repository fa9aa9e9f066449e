"""Synthetic days whose beats and labels a test dictates. Everything after the labels is the real analysis."""

from dataclasses import replace

import numpy as np

from classifier.limits import History
from classifier.result import BEAT_CLASSES, Beats, Labelled
from classifier.rhythm.interpret import interpret
from recording.model import Recording
from tests.clinics import store_day
from tests.judged import DAY, judge
from warehouse.analyses import load_analysis
from warehouse.recordings import get_recording
from warehouse.review_changes import version_of

FS_HZ = 250
PLAIN = "N" * 100
TWO_RUNS = "N" * 25 + "VVVV" + "N" * 30 + "VVVVVV" + "N" * 35
LONG_PAUSE = "N" * 50 + "-" * 8 + "N" * 42

_STEP_S = {"N": 0.8, "V": 0.4, "-": 0.8}
_WAVES = {  # seconds from the beat, width, millivolts
    "N": ((-0.16, 0.022, 0.15), (-0.028, 0.008, -0.1), (0, 0.011, 1.2), (0.03, 0.009, -0.25), (0.26, 0.045, 0.3)),
    "V": ((0, 0.035, -1.4), (0.2, 0.05, 0.5)),
}


def heart(pattern, **fields):
    """(signal, beats) with one beat a letter, and none for a dash. Normal beats are 0.8 s apart."""
    moments = np.cumsum([_STEP_S[letter] for letter in pattern])
    beats = [(at_s, letter) for at_s, letter in zip(moments, pattern, strict=True) if letter != "-"]
    time_s = np.arange(round((moments[-1] + 0.8) * FS_HZ)) / FS_HZ
    mv = np.random.default_rng(0).normal(0, 0.006, len(time_s))
    for at_s, letter in beats:
        near = slice(*np.searchsorted(time_s, (at_s - 1, at_s + 1)))
        for delay_s, width_s, height_mv in _WAVES[letter]:
            mv[near] += height_mv * np.exp(-0.5 * np.minimum(((time_s[near] - at_s - delay_s) / width_s) ** 2, 50))
    labels = np.array([BEAT_CLASSES.index(letter) for _, letter in beats], np.uint8)
    labelled = Beats.at(np.array([at_s for at_s, _ in beats]), labels)
    signal = Recording.from_millivolts(mv, FS_HZ, ("II",), **fields)
    return signal, replace(labelled, family=(labels > 0).astype(np.int16))


def labelled_day(clinic, enrolled, pattern=PLAIN, day=DAY, **fields):
    """From 08:00:00."""
    signal, beats = heart(pattern, **fields)
    return label(clinic, store_day(clinic, enrolled, signal, day=day), signal, beats)


def label(clinic, stored, signal, beats):
    found = Labelled(beats, (), np.zeros(1, np.uint8))
    return judge(clinic, stored, interpret(signal, found, clinic.settings.limits, History(), "test"))


def current(clinic, stored):
    """The recording as it now stands, with its `analysis` and the `version` that a fresh page would hold."""
    with clinic.db.read() as session:
        stored = get_recording(session, stored.id)
        stored.analysis, stored.version = load_analysis(session, stored), version_of(session, stored)
    return stored
