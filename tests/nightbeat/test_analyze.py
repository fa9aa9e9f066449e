import csv
import json
import re

import pytest
import wfdb

from tests.clinics import nightbeat


def results(tmp_path, *arguments):
    done = nightbeat(tmp_path, "analyze", "--json", *arguments, check=False)
    return [json.loads(line) for line in done.stdout.splitlines()], done.returncode


def expected(folder):
    return list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))


def test_every_text_layout_gives_its_rate_and_heart_rate(tmp_path, shared_data):
    folder, by_option = shared_data / "inputs/text", {}
    for row in expected(folder):
        by_option.setdefault(() if row["fs_in_file"] == "yes" else ("--fs", row["fs_hz"]), []).append(row)
    for option, rows in by_option.items():
        lines, _ = results(tmp_path, *option, *(folder / row["file"] for row in rows))
        for row, line in zip(rows, lines, strict=True):
            assert line["fs_hz"] == pytest.approx(float(row["fs_hz"]), rel=0.01), row["file"]
            assert line["mean_hr_bpm"] == pytest.approx(float(row["mean_hr_bpm"]), abs=3), row["file"]
            assert "pause" not in {episode["kind"] for episode in line["episodes"]}


def test_every_device_file_gives_its_heart_rate(tmp_path, shared_data):
    folder = shared_data / "inputs/devices"
    rows = [row for row in expected(folder) if row["mean_hr_bpm"] != "unreliable" and "healforce" not in row["file"]]
    lines, _ = results(tmp_path, *(folder / row["file"] for row in rows))
    rates = {row["file"]: line.get("mean_hr_bpm") or 0 for row, line in zip(rows, lines, strict=True)}
    stated = {row["file"]: float(row["mean_hr_bpm"].replace("none", "0")) for row in rows}
    assert rates == pytest.approx(stated, rel=0.05)


def test_a_bad_file_does_not_stop_the_others(tmp_path, shared_data):
    files = [tmp_path / "absent", shared_data / "inputs/text/one_line.txt", shared_data / "inputs/hard/flat_line.hea"]
    (absent, no_rate, flat), status = results(tmp_path, *files)
    assert status == 1 and absent == {"file": str(files[0]), "error": "there is no such file"}
    assert "--fs" in no_rate["error"]
    assert (flat["rhythm"], flat["triage"], flat["mean_hr_bpm"]) == ("unreadable", "unreadable", None)


def test_annotations_and_the_plain_summary(tmp_path, shared_data):
    files = [shared_data / "inputs/hard" / name for name in ("missing_10s.hea", "flat_line.hea")]
    printed = nightbeat(tmp_path, "analyze", *files, "--annotations", tmp_path / "out").stdout
    assert re.search(r"Heart rate +\d+ bpm", printed)
    beats, waves = (wfdb.rdann(str(tmp_path / "out/missing_10s"), kind) for kind in ("beats", "waves"))
    truth = wfdb.rdann(str(files[0].with_suffix("")), "atr").sample
    assert sum(abs(truth - sample).min() < 20 for sample in beats.sample) > 0.95 * len(truth)
    assert re.fullmatch(r"((\(p\))?(\(N\)|N)(\(t\))?)+", "".join(waves.symbol))
    assert waves.symbol.count("N") == len(beats.sample) and waves.symbol.count("p") > 0.8 * len(truth)
    assert not len(wfdb.rdann(str(tmp_path / "out/flat_line"), "beats").sample)
