"""AF and SVT: their edges, their strips, and the network that finds them."""

import numpy as np
import pytest

from classifier.pipeline import analyze, find_beats
from classifier.result import V
from classifier.rhythm import spans
from classifier.rhythm.atrial import sums_between
from classifier.rhythm.atrial_inputs import TIMING_COLUMNS
from classifier.rhythm.atrial_network import predict, shipped_parameters, standardise
from classifier.rhythm.atrial_rhythm import AtrialRhythm, find_af_and_flutter
from classifier.training.catalogue import read_wfdb
from classifier.training.rhythm.model_labels import model_labels
from classifier.training.rhythm.sequences import Draw, Sequence
from classifier.training.rhythm.train import fit_without, train_rhythm
from recording.errors import NightbeatError
from recording.model import Recording
from tests.classifier.rhythm.days import episodes
from tests.classifier.rhythm.drawn import drawn, read
from tests.real_parts import pytorch

INPUTS = len(shipped_parameters()["rhythm.mean"])


def first_lead(shared_data, database, record, cut_s=0.0, gain=1.0):
    whole = read_wfdb(shared_data / f"ecg/{database}/{record}.hea")
    return analyze(Recording.from_millivolts(gain * whole.millivolts()[0, round(cut_s * whole.fs_hz) :], whole.fs_hz))


@pytest.mark.parametrize(("database", "record"), [("svdb", "845"), ("afpdb", "p02c"), ("afpdb", "p20c")])
def test_af_keeps_its_edges_and_its_strip_from_any_start_and_at_any_gain(shared_data, database, record):
    start_s, end_s = model_labels()[database, record]["af"][-1]
    edges_s = []
    for cut_s, gain in ((0, 1), (1 / 128, 0.1), (1.5, -1), (2.75, 8)):
        summary = first_lead(shared_data, database, record, cut_s, gain).summary
        edges_s.append(spans.of_episodes(summary.episodes, "af")[-1] + cut_s)
        (strip,) = (strip for strip in summary.key_strips if strip.finding_code == "af")
        assert start_s <= strip.at_s + cut_s < start_s + 5
    assert np.ptp(edges_s, axis=0).max() < 1.5
    assert edges_s[0] == pytest.approx((start_s, end_s), abs=3)


@pytest.mark.parametrize("record", ["svdb/880", "svdb/881", "afpdb/t43", "afpdb/t44"])
def test_frequent_ectopy_with_faint_p_waves_is_not_af(shared_data, record):
    assert not episodes(first_lead(shared_data, *record.split("/")).summary, "af")


def test_lone_ventricular_beats_do_not_split_an_svt():
    time_s = np.cumsum([0.8] * 60 + [0.4] * 100 + [0.8] * 50)
    recording, beats = drawn(time_s[np.diff(time_s, prepend=0) > 0.5] - 0.16, time_s, 129)
    beats.label[70:150:5] = V
    (episode,) = episodes(read(recording, beats), "svt")
    assert (episode.beats, episode.rate_bpm) == pytest.approx((84, 150), abs=2)


@pytest.mark.parametrize(("first", "last"), [(0, 0), (-7, 0), (0, 7), (-10, 10), (-16, 16)])
@pytest.mark.parametrize("count", [0, 1, 5, 40])
def test_running_sums_are_those_of_the_rows_in_reach(first, last, count):
    rows = np.random.default_rng(0).normal(size=(count, 3)).astype(np.float32)
    expected = [rows[max(at + first, 0) : at + last + 1].sum(axis=0) for at in range(count)]
    assert sums_between(rows, first, last) == pytest.approx(np.reshape(expected, (-1, 3)), abs=1e-5)


@pytest.mark.parametrize(("count", "columns"), [(1, INPUTS), (13, INPUTS), (60, TIMING_COLUMNS)])
def test_numpy_runs_the_network_as_pytorch_does(count, columns):
    torch = pytorch()
    from classifier.training.rhythm.fitting import AtrialNetwork

    network, inputs = AtrialNetwork(INPUTS), np.random.default_rng(0).normal(size=(count, columns))
    mean, scale = np.zeros(INPUTS), np.ones(INPUTS)
    padded = np.pad(standardise(inputs, mean, scale), ((0, 9), (0, 0)), constant_values=3)
    present = (torch.arange(count + 9) < count).float()[None, :, None]
    expected = network(torch.from_numpy(padded)[None], present)[0, :count].softmax(dim=1).detach().numpy()
    twins = {name: np.stack([array, array]) for name, array in network.arrays().items()}
    found = predict({"rhythm.mean": mean, "rhythm.scale": scale, **twins}, inputs)
    assert found == pytest.approx(expected, abs=1e-5)


def test_fitting_never_sees_the_fold_that_is_held_out():
    pytorch()
    random = np.random.default_rng(0)

    def sequence(kind, label, fold):
        inputs = random.normal(2 * kind - 1, 0.3, (20, INPUTS)).astype(np.float32)
        return Sequence(inputs, np.full(20, label, np.int8), fold, 1 + 9 * fold)

    misleading = [sequence(kind, (kind + fold) % 2, fold) for kind in (0, 1) for fold in (0, 1)]
    fitted = fit_without([(misleading, Draw(8, 16))], 1, effort=0.02)
    assert [predict(fitted, sequence(kind, 0, 0).inputs).mean(axis=0).argmax() for kind in (0, 1)] == [0, 1]


def test_training_names_the_databases_that_it_lacks(tmp_path):
    with pytest.raises(NightbeatError, match="need afdb, nsrdb"):
        train_rhythm(tmp_path, find_beats)


def test_a_short_paroxysm_keeps_the_doubtful_beats_at_its_edges():
    time_s = np.arange(200.0)
    af = np.interp(time_s[:-1], [79, 85, 110, 116], [0, 0.99, 0.99, 0])
    rhythm = AtrialRhythm(np.column_stack([time_s[:-1], time_s[1:]]), np.column_stack([1 - af, af, 0 * af, 0 * af]))
    assert find_af_and_flutter(rhythm, 199)[0][:, :2].tolist() == [[81, 115]]


@pytest.mark.parametrize(("seconds", "probability", "found"), [(600, 0.75, 1), (60, 0.75, 0), (600, 0.5, 0)])
def test_flutter_that_is_only_likely_counts_if_it_lasts(seconds, probability, found):
    time_s = np.arange(0, 1800, 0.5)
    flutter = np.where((time_s >= 300) & (time_s < 300 + seconds), probability, 0.01)
    rows = np.column_stack([time_s, time_s + 0.5, 1 - flutter, 0 * flutter, flutter, 0 * flutter])
    af, flutter_s = find_af_and_flutter(AtrialRhythm.from_rows(rows), 1800)
    assert (len(af), flutter_s[:, :2].tolist()) == (0, [[300, 300 + seconds]] * found)
