"""Training the statement model, on a few records and for a few steps."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier
from typer.testing import CliRunner

from classifier import model
from classifier.evaluation.statements import statement_lines
from classifier.training import manifest, train
from classifier.training.catalogue import Catalogue, Record
from classifier.training.statements.labels import labels_of
from classifier.training.statements.train import shape_labels
from classifier.training.statements.trees import fit_trees, tree_arrays
from classifier.twelve_lead.beat_inputs import Inputs
from classifier.twelve_lead.statement_model import Half, load_statement_model, standardised
from nightbeat.cli import build_app
from recording.errors import NightbeatError
from tests.real_parts import pytorch

RNG = np.random.default_rng(0)


def random_inputs(count):
    return Inputs(*(RNG.normal(size=(count, *shape)).astype("f4") for shape in ((3, 4), (3, 2), (5,))))


def test_row_without_codes_settles_only_what_its_classes_do(tmp_path):
    row = {"super_class": "MI CD", "sub_class": "IMI LAFB/LPFB", "form": "", "rhythm": "", "scp_codes": ""}
    labels = labels_of(Record("ptbxl", tmp_path / "1.hea", row))
    assert labels["infarction"] and labels["inferior"] and labels["left_bundle_branch"] is False
    assert not {"left_anterior_fascicular_block", "lateral", "acute", "af"} & labels.keys()


def test_paced_row_without_a_class_teaches_nothing_of_the_right_bundle_branch(tmp_path):
    row = {"super_class": "", "sub_class": "", "form": "", "rhythm": "PACE", "scp_codes": "PACE"}
    labels = labels_of(Record("ptbxl", tmp_path / "1.hea", row))
    assert shape_labels(SimpleNamespace(labels=labels)) == {"paced": True, "left_bundle_branch": False}


def test_trees_as_arrays_answer_as_scikit_learn_does(monkeypatch):
    fitted, fit = [], HistGradientBoostingClassifier.fit
    monkeypatch.setattr(HistGradientBoostingClassifier, "fit", lambda *given: fitted.append(fit(*given)) or fitted[-1])
    inputs, fresh = random_inputs(300), random_inputs(50)
    forests = [fit_trees(inputs.measures, (inputs.overall[:, column] > 0.3) * 1.0, 8) for column in (0, 1)]
    expected = np.column_stack([one.decision_function(fresh.measures) for one in fitted])
    assert Half(tree_arrays(forests, [0, 1])).by_trees(fresh) == pytest.approx(expected, abs=1e-4)


def test_network_in_numpy_answers_as_pytorch_does():
    torch = pytorch()
    from classifier.training.statements import networks

    inputs, network = random_inputs(7), networks.Network(3, 6, 5, 2).eval()
    scales = {f"{part}.{name}": value for part in ("lead", "overall") for name, value in (("mean", 0), ("scale", 1))}
    half = Half(scales | {name: array[None] for name, array in networks._export(network).items()})
    expected = network(*map(torch.from_numpy, standardised(inputs, scales))).detach().numpy()
    assert half.by_networks(inputs) == pytest.approx(expected, abs=1e-5)


def test_shipped_part_is_rebuilt_with_its_manifest(shared_data, tmp_path, monkeypatch):
    pytorch()
    source, folder = shared_data / "ecg/ptbxl", tmp_path / "ptbxl"
    records = Catalogue(source.parent).records("ptbxl")
    codes = ("NORM", "IMI", "NDT", "LVH", "LAFB", "1AVB", "CLBBB", "CRBBB", "IRBBB", "AFIB", "AFLT")
    names = {next(one.name for one in records if code in one.labels["scp_codes"].split()) for code in codes}
    folder.mkdir()
    for file in ("labels.csv", *(f"{name}.{ending}" for name in names for ending in ("hea", "dat"))):
        (folder / file).symlink_to(source / file)
    shutil.copy(model.SHIPPED_PARTS["statements"], tmp_path)
    shipped = model.part_digest("statements")
    monkeypatch.setitem(model.SHIPPED_PARTS, "statements", tmp_path / "statements.npz")
    monkeypatch.setattr(manifest, "MANIFESTS", tmp_path)
    options = ["--part", "statements", "--data", str(tmp_path)]
    trained = CliRunner().invoke(build_app(), ["train", "--shipped", "--effort", "0.02", *options])
    assert trained.exit_code == 0 and trained.stdout.endswith("written to the package\n")
    scored = CliRunner().invoke(build_app(), ["evaluate", "--folds", "0", *options])
    assert "PTB-XL, left_bundle_branch: F1 1.00, Se 1/1" in scored.stdout
    assert set(manifest.read_manifest("statements")["learned"]["ptbxl"].split()) == names
    assert manifest.read_manifest("statements")["weights"] != shipped
    assert "infarction" in load_statement_model(tmp_path / "statements.npz").shape.arrays["names"]


def test_training_and_scoring_without_ptbxl_say_so(tmp_path):
    with pytest.raises(NightbeatError, match="needs the ptbxl database"):
        train.REBUILDERS["statements"](Catalogue(tmp_path), 1, print)
    (line,) = statement_lines(Catalogue(tmp_path), model.load_model(), 3, 1, print)
    assert "not scored" in line and "datasets fetch ptbxl" in line
