"""A small one-dimensional U-Net that scores each moment of a beat's window as each landmark of that beat.

Arrays are (beats, time, channels). A convolution is one matrix product on unfolded patches.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import as_strided

from classifier.waves.windows import LENGTH, Floats
from recording.errors import NightbeatError

LANDMARKS = ("p_on", "p_peak", "p_end", "qrs_on", "qrs_end", "t_on", "t_peak", "t_end")
FORMAT_VERSION = 1
SHIPPED = Path(__file__).with_name("network.npz")

WIDTHS = (16, 24, 32, 48, 48)
"""Channels at each halving of the time base. More of them cost time on every beat."""

Weights = dict[str, Floats]
Observer = Callable[[str, Floats, Floats], None]


def _layers() -> dict[str, tuple[int, int, int, int, int]]:
    """Name: taps, stride, channels in, channels out, length out."""
    deepest = len(WIDTHS) - 1
    layers = {"down0": (8, 2, 2, WIDTHS[0], LENGTH // 2)}
    for level in range(1, deepest + 1):
        length = LENGTH >> (level + 1)
        layers[f"down{level}"] = (4, 2, WIDTHS[level - 1], WIDTHS[level], length)
        layers[f"up{level}"] = (3, 1, WIDTHS[level], 2 * WIDTHS[level - 1], length)
    layers["middle"] = (7, 1, WIDTHS[deepest], WIDTHS[deepest], LENGTH >> (deepest + 1))
    layers["head"] = (3, 1, WIDTHS[0], 2 * len(LANDMARKS), LENGTH // 2)
    return layers


LAYERS = _layers()


def _unfold(x: Floats, taps: int, stride: int) -> Floats:
    beats, length, channels = x.shape
    margin = (taps - stride) // 2
    padded = np.zeros((beats, length + 2 * margin, channels), np.float32)
    padded[:, margin : margin + length] = x
    by_beat, by_time, by_channel = padded.strides
    patches = as_strided(padded, (beats, length // stride, taps * channels), (by_beat, by_time * stride, by_channel))
    return np.ascontiguousarray(patches).reshape(-1, taps * channels)


def forward(weights: Weights, x: Floats, observe: Observer | None = None) -> Floats:
    """(beats, LANDMARKS, LENGTH) log odds against the landmark being absent. Training observes each layer."""

    def layer(name: str, source: Floats, skip: Floats | None = None) -> Floats:
        taps, stride, _, channels, length = LAYERS[name]
        patches = _unfold(source, taps, stride)
        out: Floats = (patches @ weights[name]).reshape(len(source), length, channels)
        out += weights[f"{name}_bias"]  # one for each moment, so the network knows how far the beat is
        if skip is not None:
            out = out.reshape(skip.shape)
            out += skip
        if name != "head":
            np.maximum(out, 0, out=out)
        if observe:
            observe(name, patches, out)
        return out

    skips = []
    for level in range(len(WIDTHS)):
        x = layer(f"down{level}", x)
        skips.append(x)
    x = layer("middle", x, x)
    for level in range(len(WIDTHS) - 1, 0, -1):
        x = layer(f"up{level}", x, skips[level - 1])
    return np.ascontiguousarray(layer("head", x).reshape(len(x), LENGTH, len(LANDMARKS)).transpose(0, 2, 1))


def probabilities(log_odds: Floats) -> Floats:
    """Of each moment. What a landmark's row lacks of 1 is the probability that it is absent."""
    top = np.maximum(log_odds.max(axis=2, keepdims=True), 0)
    odds = np.exp(np.maximum(log_odds - top, -30))
    odds /= odds.sum(axis=2, keepdims=True) + np.exp(-top)
    return odds


def save_weights(weights: Weights, path: Path) -> None:
    halves = {name: array.astype(np.float16) for name, array in weights.items()}
    with path.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, version=FORMAT_VERSION, **halves)


@cache
def load_weights(path: Path = SHIPPED) -> Weights:
    with np.load(path) as stored:
        if stored["version"] > FORMAT_VERSION:
            raise NightbeatError(f"{path} was written by a newer Nightbeat (wave model version {stored['version']})")
        return {name: stored[name].astype(np.float32) for name in stored.files if name != "version"}
