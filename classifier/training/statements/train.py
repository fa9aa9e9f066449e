"""Fitting both halves of the statement model."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from classifier.beats.arrays import Floats
from classifier.training.statements import simulated
from classifier.training.statements.augment import altered
from classifier.training.statements.examples import Example
from classifier.training.statements.labels import Labels
from classifier.training.statements.trees import fit_trees, tree_arrays
from classifier.twelve_lead.atrial_trace import trace_atria
from classifier.twelve_lead.beat_inputs import RR_MS, Inputs, describe_beats
from classifier.twelve_lead.rhythm_inputs import FEWEST_BEATS, describe_rhythm
from classifier.twelve_lead.statement_model import Half, StatementModel, standardised

SHAPE_TREES = {
    **dict.fromkeys(("abnormal", "infarction", "st_t_change"), 3),
    **dict.fromkeys(("left_ventricular_hypertrophy", "left_anterior_fascicular_block", "first_degree_block"), 1),
    **dict.fromkeys(("left_bundle_branch", "right_bundle_branch", "incomplete_right_bundle_branch"), 1),
    "any_right_bundle_branch": 1,
}
"""The statements that have trees too, and how many copies of each beat those see. The rest only help the networks."""
RHYTHM_TREES = {"af": 1, "flutter": 1}
COPIES = 10  # of each beat, of which all but the first are altered
SHAPE_MEMBERS, SHAPE_EPOCHS = 6, 28
RHYTHM_MEMBERS, RHYTHM_EPOCHS = 3, 14
ROUNDS = {1: 100, 3: 170}  # of boosting, by the number of copies
RETIMED_FLUTTER = 4  # copies of each real one
DRAWN_SHARE = 0.07  # of the examples, for each of drawn flutter, drawn tachycardia and drawn pre-excitation

_RESTING_RR_MS = (700, 1100)


def fit_statement_model(examples: Sequence[Example], effort: float, progress: Callable[[str], None]) -> StatementModel:
    rng = np.random.default_rng(0)
    progress("Training the statements on the median beat")
    shape = fit_shape(examples, effort, rng)
    progress("Training the atrial rhythm of twelve leads")
    return StatementModel(shape, fit_rhythm(examples, effort, rng))


def fit_shape(examples: Sequence[Example], effort: float, rng: np.random.Generator) -> Half:
    normal = [one for one in examples if one.labels.get("abnormal") is False and one.ecg.bounds.p]
    drawn = [simulated.drawn_pre_excitation(one, rng) for one in _some(normal, len(examples) // 2, rng)]
    examples = [*examples, *filter(None, drawn)]
    beats, marks = np.array([one.beat for one in examples]), np.array([one.marks for one in examples])
    copies = [describe_beats(beats, marks), *(describe_beats(*altered(beats, marks, rng)) for _ in range(COPIES - 1))]
    return _fit_half(copies, list(map(shape_labels, examples)), SHAPE_TREES, SHAPE_MEMBERS, SHAPE_EPOCHS, effort)


def shape_labels(example: Example) -> Labels:
    """What the beat is to teach. Scoring keeps to the labels as they stand."""
    labels = {name: told for name, told in example.labels.items() if name not in RHYTHM_TREES}
    if labels.get("paced") and "abnormal" not in labels:
        del labels["right_bundle_branch"]  # nobody read its QRS, which is often the patient's own
    return labels


def fit_rhythm(examples: Sequence[Example], effort: float, rng: np.random.Generator) -> Half:
    known = [one for one in examples if "af" in one.labels and len(one.ecg.beats) >= FEWEST_BEATS]
    ecgs = [(one.ecg, one.labels["af"], one.labels["flutter"]) for one in known]
    ecgs += [(simulated.retimed(ecg, rng), af, True) for ecg, af, flutter in ecgs * RETIMED_FLUTTER if flutter]
    sinus = [one for one in known if one.ecg.bounds.p and not (one.labels["af"] or one.labels["flutter"])]
    resting = [one for one in sinus if _RESTING_RR_MS[0] < one.marks[RR_MS] < _RESTING_RR_MS[1]]
    for draw, is_flutter in ((simulated.drawn_flutter, True), (simulated.drawn_tachycardia, False)):
        ecgs += [(draw(one.beat, one.ecg.bounds, rng), False, is_flutter) for one in _some(resting, len(known), rng)]
    inputs = _joined([describe_rhythm(trace_atria(ecg), ecg.beats, ecg.bounds) for ecg, _, _ in ecgs])
    labels = [{"af": af and not flutter, "flutter": flutter} for _, af, flutter in ecgs]
    return _fit_half([inputs], labels, RHYTHM_TREES, RHYTHM_MEMBERS, RHYTHM_EPOCHS, effort)


def _some(examples: Sequence[Example], beside: int, rng: np.random.Generator) -> list[Example]:
    return [examples[at] for at in rng.permutation(len(examples))[: round(DRAWN_SHARE * beside) + 1]]


def _joined(parts: Sequence[Inputs]) -> Inputs:
    return Inputs(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _fit_half(
    copies: Sequence[Inputs],
    labels: Sequence[Labels],
    trees: Mapping[str, int],
    members: int,
    epochs: int,
    effort: float,
) -> Half:
    from classifier.training.statements.networks import BATCH, fit_networks

    names = sorted({name for one in labels for name in one})
    targets = np.array([[one.get(name, np.nan) for name in names] for one in labels], np.float32)
    scales, steps = _scales(copies[0]), round(effort * epochs * len(labels) / BATCH) + 1
    weights = np.array([2 if name in trees else 1 for name in names], np.float32)
    inputs = standardised(_joined(copies), scales)
    networks = fit_networks(*inputs, np.tile(targets, (len(copies), 1)), weights, steps, members)
    forests = [
        fit_trees(
            _joined(copies[:count]).measures,
            np.tile(targets[:, names.index(name)], count),
            round(effort * ROUNDS[count]) + 1,
            count,
        )
        for name, count in trees.items()
    ]
    return Half({"names": np.array(names), **scales, **networks, **tree_arrays(forests, list(map(names.index, trees)))})


def _scales(inputs: Inputs) -> dict[str, Floats]:
    """The leads share their scales, as they share the networks' first layers."""
    leads = np.concatenate([inputs.waves, inputs.by_lead], axis=2)
    return {
        "lead.mean": leads.mean(axis=0),
        "lead.scale": leads.std(axis=0).mean(axis=0) + np.float32(1e-6),
        "overall.mean": inputs.overall.mean(axis=0),
        "overall.scale": inputs.overall.std(axis=0) + np.float32(1e-6),
    }
