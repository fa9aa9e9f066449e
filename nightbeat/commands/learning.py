"""Training the analysis, scoring it, and fetching the data for both."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from classifier.training.folders import FETCHED, database_folder, default_data
from classifier.training.patients import Patients
from recording.errors import NightbeatError

app = typer.Typer()
datasets = typer.Typer(no_args_is_help=True, help="The public ECG databases.")
app.add_typer(datasets, name="datasets")

DEFAULT_DATA = default_data()
Part = StrEnum("Part", "beats rhythm danger waves statements packet-loss")
Data = Annotated[Path, typer.Option(envvar="NIGHTBEAT_DATA", help="The folder of the public databases.")]
Effort = Annotated[float, typer.Option(min=0.01, max=10, help="Scales the training time; less is less accurate.")]


def _progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@app.command()
def train(
    context: typer.Context,
    out: Annotated[Path | None, typer.Option(help="The model file to write. [default: nightbeat-model.npz]")] = None,
    data: Data = DEFAULT_DATA,
    examples: Annotated[Path | None, typer.Option(help="The clinic's own examples, in a folder a class.")] = None,
    confirmed: Annotated[bool, typer.Option("--confirmed", help="Learn the beats confirmed in the portal.")] = False,
    fs: Annotated[float | None, typer.Option(help="The rate of examples that state none, in Hz.")] = None,
    shipped: Annotated[bool, typer.Option("--shipped", help="Rebuild the files inside the package.")] = False,
    effort: Effort = 1.0,
    patients: Annotated[Patients, typer.Option(help="Whose records to learn from.")] = Patients.ALL,
    part: Annotated[list[str] | None, typer.Option(help="With --shipped, rebuild only this; may be repeated.")] = None,
    check: Annotated[bool, typer.Option(help="Then train again without a third of the patients, and score.")] = True,
) -> None:
    """Train a model, and print the confusion matrix of each classifier on patients held out."""
    from classifier.evaluation.report import held_out_lines
    from classifier.model import load_model
    from classifier.training.beats.own_examples import folder_examples
    from classifier.training.catalogue import Catalogue
    from classifier.training.train import adapt_model, build_model, rebuild_shipped

    if shipped and (out or examples or confirmed):
        raise NightbeatError("--shipped learns from the public databases alone, and takes no --out or examples")
    if part and not shipped:
        raise NightbeatError("--part names a part of the shipped model, and needs --shipped")
    catalogue, out = Catalogue(database_folder(data), patients), out or Path("nightbeat-model.npz")
    if out.is_dir() or not out.parent.is_dir():
        raise NightbeatError(f"cannot write the model to {out}; name a file in a folder that exists")
    own = folder_examples(examples, load_model(), fs) if examples else []
    if confirmed:
        from clinic.home import open_clinic
        from clinic.recordings.models import confirmed_examples

        own += confirmed_examples(open_clinic(context.obj))
    if shipped:
        model = rebuild_shipped(catalogue, effort, _progress, part or ())
    else:
        adapt = examples or confirmed
        model = (
            adapt_model(catalogue, own, None, _progress, effort) if adapt else build_model(catalogue, effort, _progress)
        )
        out.write_bytes(model.to_bytes())
    print(f"Model {model.version} written to {'the package' if shipped else out}", flush=True)
    learned_beats = not part or "beats" in part  # the check is of the beat classifiers alone
    for line in held_out_lines(catalogue, own, model, effort, _progress) if check and learned_beats else ():
        print(line)


@app.command()
def evaluate(
    data: Data = DEFAULT_DATA,
    part: Annotated[list[Part] | None, typer.Option(help="Score only this; may be repeated.")] = None,
    folds: Annotated[int, typer.Option(min=0, max=20, help="0 scores the model as it is, with no training.")] = 3,
    model: Annotated[Path | None, typer.Option(help="A model file, in place of the shipped one.")] = None,
    effort: Effort = 1.0,
    patients: Annotated[Patients, typer.Option(help="Whose records to score.")] = Patients.ALL,
) -> None:
    """Score the analysis as ANSI/AAMI EC57 does, on patients that training never saw, and list the worst records."""
    from classifier.evaluation.report import evaluation_lines
    from classifier.model import load_model
    from classifier.training.catalogue import Catalogue

    if folds == 1:
        raise NightbeatError("cross-validation needs --folds 2 or more; 0 scores the model as it is")
    if folds and patients == Patients.SET_ASIDE:
        raise NightbeatError("cross-validation would train on patients set aside; score them with --folds 0")
    catalogue = Catalogue(database_folder(data), patients)
    parts = [each.value for each in part or Part]
    for line in evaluation_lines(catalogue, load_model(model), parts, folds, effort, _progress):
        print(line, flush=True)


@datasets.command()
def fetch(
    names: Annotated[list[str] | None, typer.Argument(help="Such as mitdb. [default: all]")] = None,
    data: Annotated[Path, typer.Option(envvar="NIGHTBEAT_DATA", help="The folder to fill.")] = FETCHED,
    server: Annotated[str, typer.Option(help="PhysioNet, or a mirror of it.")] = "https://physionet.org/files",
    shipped: Annotated[bool, typer.Option("--shipped", help="Only the records behind the shipped model.")] = False,
) -> None:
    """Download the databases that train and evaluate need, and print their folders. Safe to repeat."""
    from classifier.training import download

    data = database_folder(data) if data.is_dir() else data
    for folder in download.fetch(names or [], data, server, _progress, shipped):
        print(folder)
