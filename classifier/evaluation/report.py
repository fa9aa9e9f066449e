"""What `nightbeat evaluate` and `nightbeat train` print."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from classifier.evaluation.beats import Trial, classifier_lines, condition_lines, cross_validate, fold_of
from classifier.model import Model
from classifier.pipeline import find_beats
from classifier.rhythm.scoring import score_rhythm
from classifier.training.examples import Example
from classifier.training.train import Progress, fit_model, read_material
from classifier.twelve_lead.evaluation import report as wave_lines

CHECK_FOLDS = 3
CHECK_EFFORT = 0.4


def evaluation_lines(
    data: Path, model: Model, parts: Sequence[str], folds: int, effort: float, progress: Progress
) -> Iterator[str]:
    """With fewer than two `folds`, beats and waves are scored with the model as it is."""
    if "beats" in parts:
        material = read_material(data)
        if folds >= 2:
            yield f"Beats, from one lead, in {folds}-fold cross-validation by patient"
            trials = cross_validate(material, folds, effort, progress)
        else:
            yield f"Beats, from one lead, with model {model.version}. Patients that it was trained on flatter it."
            trials = [Trial(example, model) for example in material.examples]
        yield from classifier_lines(trials)
        yield from condition_lines(trials, material.noise)
    if "rhythm" in parts:
        yield from ("", f"Rhythm, in cross-validation by patient, from the beats of model {model.version}")
        for score in score_rhythm(data, partial(find_beats, model=model)):
            yield f"  {score.name}: " + ", ".join(f"{name} {value:.4g}" for name, value in score.figures.items())
            yield from (f"      {line}" for line in score.worst[:5])
    if "waves" in parts:
        yield from ("", *wave_lines(data, folds))


def held_out_lines(data: Path, own: list[Example], base: Model, effort: float, progress: Progress) -> Iterator[str]:
    """Train the three classifiers again without a third of the patients, and score them on that third."""
    progress("Checking on patients held out")
    material = read_material(data, own)
    places = fold_of(material.examples, CHECK_FOLDS)
    held_out = [example for example, place in zip(material.examples, places, strict=True) if place == CHECK_FOLDS - 1]
    model = fit_model(material.without(held_out), CHECK_EFFORT * effort, progress, base)
    yield f"Beat classes of {len(held_out)} recordings, by classifiers trained without them (the detector saw them)"
    yield from classifier_lines([Trial(example, model) for example in held_out])
