"""The front end in ngspice."""

import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hw
from tests.real_parts import program

CIRCUIT = Path(hw.__file__).with_name("circuit")


class Response(NamedTuple):
    gain: float
    highpass_hz: float
    lowpass_hz: float
    rest_v: float


def simulate(folder, analysis, probe, heart="dc 0 ac 1", left_ohms="5k"):
    """The heart lies between the two arm electrodes, which the body ties to the reference one."""
    bench = f"""bench
.include "{CIRCUIT / "front_end.cir"}"
Vcc vcc 0 5
Vheart left body {heart}
Rleft left la {left_ohms}
Rright body ra 5k
Rleg body rl 5k
.control
{analysis}
wrdata result {probe}
quit
.endc
.end
"""
    (folder / "bench.cir").write_text(bench)
    subprocess.run([program("ngspice"), "-b", "bench.cir"], cwd=folder, check=True, capture_output=True)
    return np.loadtxt(folder / "result", ndmin=2).T


def measure_response(folder):
    hz, gain = simulate(folder, "ac dec 200 0.001 1000", "mag(v(a0))")
    at_10_hz = np.interp(10, hz, gain)
    passed = hz[gain > at_10_hz / np.sqrt(2)]
    return Response(at_10_hz, passed[0], passed[-1], simulate(folder, "op", "v(a0)")[1, 0])
