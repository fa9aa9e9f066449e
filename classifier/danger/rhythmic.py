"""Large, rhythmic waves that bury every beat. The network takes them for motion, and they often are.

But a dying heart's widest complexes look the same, and so do chest compressions. If they go on, a person must see them.
"""

import numpy as np

from classifier.beats.arrays import Floats
from classifier.danger.frames import LIKELY, Frames, best_lead
from classifier.danger.network import NO_HEART
from classifier.danger.reader import read_leads
from classifier.danger.view import FS_HZ, autocorrelation, bridge, waves_of
from classifier.result import Labelled
from classifier.rhythm import spans
from classifier.rhythm.spans import Spans
from recording.model import Recording

PIECE_S, LEAST_S = 5.0, 20.0  # the waves keep one pace over the first; a shorter second admits more scratching
PERIOD_S = 0.2, 1.0
REPEATING = 0.6  # the correlation of a piece with itself one period later; lower admits more restless motion
_LAGS = slice(*(round(period_s * FS_HZ / 2) for period_s in PERIOD_S))


def rhythmic_noise(recording: Recording, labelled: Labelled, frames: Frames) -> Spans:
    """Only after the first beat: before it, nobody is known to wear the recorder."""
    noise = spans.merge(
        spans.of_episodes(one for one in labelled.unreadable if one.detail == "noise"), bridge_s=PIECE_S
    )
    noise = noise[(spans.lengths(noise) >= LEAST_S) & (noise[:, 0] > labelled.beats.time_s.min(initial=np.inf))]
    found = [spans.empty()]
    for start_s, end_s in noise.tolist():
        edges_s = np.linspace(start_s, end_s, int((end_s - start_s) // PIECE_S) + 1)
        pieces = np.column_stack([edges_s[:-1], edges_s[1:]])
        pieces = pieces[frames.mean(frames.shares[:, NO_HEART], pieces) < LIKELY]
        found.append(pieces[[_repeats(_waves(recording, labelled, at_s)) for at_s in pieces[:, 0].tolist()]])
    joined = spans.merge(*found, bridge_s=1e-3)
    return joined[spans.lengths(joined) >= LEAST_S]


def _waves(recording: Recording, labelled: Labelled, start_s: float) -> Floats:
    (mv,) = read_leads(recording, [best_lead(labelled, start_s)], start_s, round(PIECE_S * FS_HZ))
    return waves_of(bridge(mv)[0])


def _repeats(waves: Floats) -> bool:
    alike = autocorrelation(waves, _LAGS.stop)
    return bool(alike[_LAGS].max() > REPEATING * alike[0] > 0)
