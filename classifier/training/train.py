"""Building a model: all of it from the public databases, or its beat classifiers again with a clinic's own examples."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from classifier.model import SHIPPED, Model, load_model
from classifier.pipeline import find_beats
from classifier.result import Q
from classifier.rhythm import network as rhythm_network
from classifier.rhythm.training import train_rhythm
from classifier.training.classes import train_classifiers
from classifier.training.detector import train_detector
from classifier.training.disturb import Noise
from classifier.training.examples import Example, database_examples
from classifier.training.lessons import Material
from classifier.training.synthetic import read_hearts
from classifier.waves import network as wave_network
from classifier.waves.training import train_waves
from recording.errors import NightbeatError

Progress = Callable[[str], None]
SEED = 0


def read_material(data: Path, own: Iterable[Example] = ()) -> Material:
    examples = database_examples(data)
    return Material([*examples, *own], Noise.read(data), read_hearts(data))


def fit_model(material: Material, effort: float, progress: Progress, base: Model | None = None) -> Model:
    """`effort` scales the number of lessons. With a `base`, only its beat classifiers are replaced."""
    rng = np.random.default_rng(SEED)
    if base is None:
        progress("Training the beat detector")
    detector = base.detector if base else train_detector(material, effort, rng)
    progress("Training the beat classifiers")
    return Model(detector, train_classifiers(material, detector, effort, rng), base.rhythm if base else {})


def build_model(data: Path, effort: float, progress: Progress) -> Model:
    model = fit_model(read_material(data), effort, progress)
    progress("Training the rhythm networks")
    return replace(model, rhythm=train_rhythm(data, partial(find_beats, model=model)))


def rebuild_shipped(data: Path, effort: float, progress: Progress) -> Model:
    """Replace the package's own wave, beat and rhythm parameters. The rhythm networks learn from the other two."""
    progress("Training the wave network")
    train_waves(data, wave_network.SHIPPED)
    model = build_model(data, effort, progress)
    np.savez_compressed(rhythm_network.SHIPPED, allow_pickle=False, **model.rhythm)
    model = replace(model, rhythm={})
    SHIPPED.write_bytes(model.to_bytes())
    return model


def adapt_model(
    data: Path, own: Iterable[Example], base: Model | None = None, progress: Progress = print, effort: float = 1.0
) -> Model:
    """The public databases are learned again beside `own`, so that a few examples cannot undo the rest."""
    usable = [example for example in own if (example.label != Q).any()]
    if not usable:
        raise NightbeatError("there is no beat of class N, S, V or F among the clinic's examples to learn from")
    return fit_model(read_material(data, usable), effort, progress, base or load_model())
