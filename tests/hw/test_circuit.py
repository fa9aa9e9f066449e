import csv

import numpy as np
import pytest

from tests.hw.spice import CIRCUIT, measure_response, simulate


@pytest.mark.hardware
def test_pass_band_keeps_st_and_ends_below_half_the_sampling_rate(tmp_path):
    response = measure_response(tmp_path)
    assert response.gain == pytest.approx(1000, rel=0.02)
    assert response.highpass_hz <= 0.05
    assert 60 < response.lowpass_hz < 80


@pytest.mark.hardware
@pytest.mark.parametrize("offset_v", [-0.3, 0, 0.3])
def test_two_millivolts_pass_unclipped_on_an_electrode_offset(tmp_path, offset_v):
    heart = f"dc {offset_v} sin({offset_v} 2m 10)"
    _, volts = simulate(tmp_path, "tran 0.2m 0.5", "v(a0)", heart)
    assert np.ptp(volts) == pytest.approx(4, rel=0.03)
    assert 0.4 < simulate(tmp_path, "op", "v(a2)", heart)[1, 0] < 4.6


@pytest.mark.hardware
def test_loose_electrode_drives_the_sensing_pin_to_a_rail(tmp_path):
    assert simulate(tmp_path, "op", "v(a2)", left_ohms="1T")[1, 0] > 4.7


def test_parts_list_has_the_values_of_the_netlist():
    netlist = (CIRCUIT / "front_end.cir").read_text().split(".subckt")[0]
    values = {words[0]: words[-1] for words in map(str.split, netlist.splitlines()) if words and words[0][0] in "RC"}
    values["R8"] = netlist.split("r8=")[1].split()[0]
    rows = csv.DictReader((CIRCUIT / "parts.csv").read_text("utf-8").splitlines())
    assert values == {name: row["part"] for row in rows for name in row["reference"].split() if name[0] in "RC"}
