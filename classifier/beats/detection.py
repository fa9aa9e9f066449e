"""Which candidates are beats.

A first network judges each candidate by its look. Further networks judge it again, now beside the beats found so far:
does it resemble them, and does it fill a hole in their rhythm or split an interval that was whole?
"""

from dataclasses import dataclass, replace

import numpy as np

from classifier.beats.arrays import (
    Floats,
    Indices,
    centred,
    dot,
    log_ratio,
    neighbours,
    running_mean,
    running_quantiles,
    table,
    unit,
)
from classifier.beats.candidates import Candidates
from classifier.beats.network import Network, sigmoid
from classifier.beats.trace import FS_HZ

REFRACTORY_S = 0.19  # allows 315 bpm; shorter counts a wide, notched complex twice
TWINS_S = 0.15  # peaks nearer than this are one complex
HOPELESS_LOGIT = -5.0  # candidates under this get no second look: lower is slower
SETTLED_SHARE = 0.001  # when a look changes its mind about fewer, the next would see the same context
_LIBRARY_BEATS = 96
_CORE = slice(8, 24)


@dataclass(frozen=True)
class Suspects:
    """The candidates that passed the first look."""

    at: Indices
    energy: Floats
    shape: Floats
    impression: Floats
    """The first network's last hidden layer."""
    logit: Floats

    @property
    def probability(self) -> Floats:
        return sigmoid(self.logit)


def detect(candidates: Candidates, networks: tuple[Network, ...]) -> Suspects:
    suspects = first_look(candidates, networks[0])
    for network in networks[1:]:
        before, suspects = suspects.probability, look_again(suspects, network)
        if np.count_nonzero(np.abs(suspects.probability - before) > 0.3) <= SETTLED_SHARE * len(before):
            break
    return suspects


def join_twins(suspects: Suspects) -> Suspects:
    """The two slopes of a wide complex are two peaks, which share its probability. Give it all to the likelier."""
    probability = suspects.probability
    pairs = np.flatnonzero(np.diff(suspects.at) < TWINS_S * FS_HZ)
    pairs = pairs[np.diff(pairs, prepend=-2) > 1]
    later_wins = probability[pairs + 1] > probability[pairs]
    keeper, loser, logit = pairs + later_wins, pairs + ~later_wins, suspects.logit.copy()
    together = np.minimum(probability[pairs] + probability[pairs + 1], 0.99)
    logit[keeper], logit[loser] = np.maximum(logit[keeper], np.log(together / (1 - together))), -np.inf
    return replace(suspects, logit=logit)


def first_look(candidates: Candidates, network: Network) -> Suspects:
    hidden = network.hidden(candidates.look)
    logit = network.output(hidden)[:, 0]
    keep = logit > HOPELESS_LOGIT
    return Suspects(candidates.at[keep], candidates.energy[keep], candidates.shape[keep], hidden[keep], logit[keep])


def look_again(suspects: Suspects, network: Network) -> Suspects:
    context = describe_context(suspects)
    return suspects if context is None else replace(suspects, logit=network(context)[:, 0])


def winners(suspects: Suspects) -> Indices:
    """The likely suspects that have no likelier one within the refractory time."""
    chosen = np.flatnonzero(suspects.logit > 0)
    while (close := np.diff(suspects.at[chosen]) < REFRACTORY_S * FS_HZ).any():
        later_wins = np.diff(suspects.logit[chosen]) > 0
        to_later, to_earlier = np.append(close & later_wins, False), np.append(False, close & ~later_wins)
        standing = ~(to_later | to_earlier)
        chosen = chosen[~((to_later & np.roll(standing, -1)) | (to_earlier & np.roll(standing, 1)))]
    return chosen


def describe_context(suspects: Suspects) -> Floats | None:
    """None where there are too few beats to give any context."""
    beats = winners(suspects)
    if len(beats) < 3:
        return None
    at, own = suspects.at[beats], np.arange(len(suspects.at))
    before, after = np.searchsorted(beats, own) - 1, np.searchsorted(beats, own, "right")
    near = np.clip(before + 1, 0, len(beats) - 1)
    others = np.column_stack([before - 1, before, after, after + 1])
    exists = (others >= 0) & (others < len(beats))
    others = np.clip(others, 0, len(beats) - 1)
    apart_s = np.where(exists, np.abs(at[others] - suspects.at[:, None]) / FS_HZ, 2.0).astype(np.float32)
    logit, probability = np.clip(suspects.logit, -8, 8), suspects.probability
    (usual_energy,) = running_quantiles(suspects.energy[beats], 10, 0.5)
    return table(
        suspects.impression,
        logit,
        logit[beats][others],
        neighbours(logit, 1, 1)[:, ::2],
        np.log(np.clip(_steps_s(suspects.at), 0.1, 2)),
        running_mean(np.minimum(probability, 1 - probability), np.ones_like(logit), 8),
        log_ratio(suspects.energy, usual_energy[near]),
        log_ratio(suspects.energy[beats][others], suspects.energy[:, None]),
        _rhythm_fit(apart_s, at, near),
        _resemblance(suspects, beats, near, others),
    )


def _steps_s(at: Indices) -> Floats:
    steps = np.diff(at, prepend=at[0] - 2 * FS_HZ, append=at[-1] + 2 * FS_HZ) / FS_HZ
    return table(steps[:-1], steps[1:])


def _rhythm_fit(apart_s: Floats, at: Indices, near: Indices) -> Floats:
    rr = (np.diff(at, prepend=2 * at[0] - at[1]) / FS_HZ).astype(np.float32)
    short, usual, long = running_quantiles(rr, 8, 0.2, 0.5, 0.8)
    (wider,) = running_quantiles(rr, 30, 0.5)
    spans = table(apart_s, apart_s[:, 1] + apart_s[:, 2])
    fit, wider_fit = log_ratio(spans, usual[near, None], 2), log_ratio(spans[:, [1, 2, 4]], wider[near, None], 2)
    return table(
        np.log(np.clip(spans, 0.1, 4)),
        fit,
        np.sqrt(np.abs(fit[:, [1, 2, 4]])),
        np.sqrt(np.abs(wider_fit)),
        np.sqrt(table(log_ratio(usual, short), log_ratio(long, usual)))[near],
    )


def _resemblance(suspects: Suspects, beats: Indices, near: Indices, others: Indices) -> Floats:
    """To the local mean beat, to the neighbours, and to the surest beats of the whole window."""
    shape, sure = suspects.shape, suspects.probability[beats] ** 4
    core = unit(centred(shape[:, _CORE]))
    local = unit(running_mean(shape[beats], sure, 16, stride=4))[near]
    likeness = table(dot(shape, local), dot(core, unit(centred(local[:, _CORE]))))
    surest = beats[suspects.logit[beats] >= np.quantile(suspects.logit[beats], 0.25)]
    library = surest[:: -(-len(surest) // _LIBRARY_BEATS)]
    matches = shape @ shape[library].T
    matches[library, np.arange(len(library))] = 0
    likeness = table(likeness, matches.max(axis=1), *(dot(shape, shape[beats[other]]) for other in others.T))
    closeness = -np.log(1.01 - likeness)
    return table(closeness, running_mean(closeness[beats, :3], np.ones_like(sure), 6)[near])
