"""Training the networks that tell beats from other candidates."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.random import Generator

from classifier.beats.arrays import Flags, Floats, Indices, nearest
from classifier.beats.candidates import find_candidates
from classifier.beats.detection import describe_context, first_look, look_again
from classifier.beats.network import Network
from classifier.beats.trace import FS_HZ
from classifier.evaluation.matching import TOLERANCE_S, pair
from classifier.training.lessons import Lesson, Material, Truth, lessons, noise_lessons
from classifier.training.networks import fit_network

LESSONS = 6000
SYNTHETIC_SHARE = 0.45
WORST_SNR_DB = 0.0
SECOND_LOOKS = 2


def train_detector(material: Material, effort: float, rng: Generator) -> tuple[Network, ...]:
    """Each network learns from fresh lessons, so that it sees the mistakes that the earlier ones really make."""
    rows = []
    for lesson in _lessons(material, effort, rng):
        candidates = find_candidates(lesson.trace)
        rows.append(_taught(candidates.look, candidates.at, lesson.truth))
    networks = [_fit(rows, (96, 24), 10, rng)]
    seen = [
        (first_look(find_candidates(lesson.trace), networks[0]), lesson.truth)
        for lesson in _lessons(material, effort, rng)
    ]
    for _ in range(SECOND_LOOKS):
        contexts = ((describe_context(suspects), suspects.at, truth) for suspects, truth in seen)
        rows = [_taught(context, at, truth) for context, at, truth in contexts if context is not None]
        networks.append(_fit(rows, (48, 16), 6, rng))
        seen = [(look_again(suspects, networks[-1]), truth) for suspects, truth in seen]
    return tuple(networks)


def _lessons(material: Material, effort: float, rng: Generator) -> Iterator[Lesson]:
    count = round(LESSONS * effort)
    mixed = lessons(material, count, SYNTHETIC_SHARE, WORST_SNR_DB, rng)
    return (lesson for lesson in chain(mixed, noise_lessons(material.noise, count // 25, rng)) if lesson.truth.complete)


def _taught(inputs: Floats, at: Indices, truth: Truth) -> tuple[Floats, Flags]:
    """A second peak within a true beat is neither right nor wrong, and is left out."""
    is_beat = pair(at, truth.at, TOLERANCE_S * FS_HZ) >= 0
    clear = truth.known(at)
    if len(truth.at):
        clear &= is_beat | (np.abs(truth.at[nearest(at, truth.at)] - at) > 0.1 * FS_HZ)
    return inputs[clear], is_beat[clear]


def _fit(rows: list[tuple[Floats, Flags]], hidden: tuple[int, ...], epochs: float, rng: Generator) -> Network:
    inputs, target = (np.concatenate(part) for part in zip(*rows, strict=True))
    rows.clear()
    return fit_network(inputs, target.astype(np.intp), hidden, epochs, 0.01, rng)
