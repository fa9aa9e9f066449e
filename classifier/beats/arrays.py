"""Filters and running statistics in NumPy alone: importing scipy.signal costs more than filtering a day."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]

TINY = 1e-12
_FILTER_BLOCK = 32  # outputs a matrix row: more wastes multiplications by zero, fewer wastes copying


def _windows(signal: Floats, length: int) -> Floats:
    """A view with a row for each start. NumPy's own spends longer on its checks than a short gather takes."""
    signal = np.ascontiguousarray(signal)
    return np.ndarray((len(signal) - length + 1, length), signal.dtype, signal, strides=(signal.itemsize,) * 2)


def _held(signal: Floats, before: int, after: int) -> Floats:
    return np.concatenate([signal[:1].repeat(before, axis=0), signal, signal[-1:].repeat(after, axis=0)])


def convolve(signal: Floats, kernel: Floats) -> Floats:
    """Centred convolution with a kernel of odd length, as one matrix product. The ends are held."""
    half, rows = len(kernel) // 2, -(-len(signal) // _FILTER_BLOCK)
    padded = _held(signal, half, half + rows * _FILTER_BLOCK - len(signal))
    band = np.zeros((_FILTER_BLOCK + 2 * half, _FILTER_BLOCK), np.float32)
    columns = np.arange(_FILTER_BLOCK)
    band[np.arange(len(kernel))[:, None] + columns, columns] = kernel[::-1, None]
    blocks = np.ascontiguousarray(_windows(padded, len(band))[::_FILTER_BLOCK])
    return (blocks @ band).ravel()[: len(signal)]


def lowpass_kernel(cutoff: float, half: int) -> Floats:
    """A windowed sinc; `cutoff` is a share of the sampling rate."""
    kernel = np.sinc(2 * cutoff * np.arange(-half, half + 1)) * np.hamming(2 * half + 1)
    return (kernel / kernel.sum()).astype(np.float32)


def resample(signal: Floats, from_hz: float, to_hz: float) -> Floats:
    """Cubic interpolation at any ratio. Filter first where the rate goes down."""
    if from_hz == to_hz:
        return signal
    position = np.arange(int(len(signal) * to_hz / from_hz)) * (from_hz / to_hz)
    whole = position.astype(np.intp)
    part = (position - whole).astype(np.float32)
    padded = _held(signal, 1, 3)
    a, b, c, d = (padded[shift:][whole] for shift in range(4))
    return b + 0.5 * part * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)))


def snippets(signal: Floats, centres: Indices, before: int, after: int, step: int = 1) -> Floats:
    """One row for each centre, of every `step`th sample. Rows that would pass an end are moved inside."""
    windows = _windows(signal, before + after)[:, ::step]
    return windows[np.minimum(np.maximum(centres - before, 0), len(windows) - 1)]


def pool(signal: Floats, size: int, combine: np.ufunc) -> Floats:
    """Combine each `size` rows, a power of two, into one."""
    if short := -len(signal) % size:
        signal = _held(signal, 0, short)
    for _ in range(size.bit_length() - 1):
        signal = combine(signal[::2], signal[1::2])
    return signal


def neighbours(values: Floats, before: int, after: int) -> Floats:
    """Row i holds values[i - before : i + after + 1], mirrored at the ends."""
    if len(values) > max(before, after):
        mirrored = np.concatenate([values[before:0:-1], values, values[-2 : -after - 2 : -1]])
    else:
        mirrored = np.pad(values, (before, after), mode="reflect")
    return _windows(mirrored, before + after + 1)


def running_quantiles(values: Floats, half: int, *shares: float) -> list[Floats]:
    ordered = np.sort(neighbours(values, half, half), axis=1)
    return [ordered[:, round(share * 2 * half)] for share in shares]


def running_sum(values: Floats, half: int) -> Floats:
    """Along the first axis, over what exists of i - half to i + half."""
    total = np.zeros((len(values) + 2 * half + 1, *values.shape[1:]))
    total[half + 1 : half + 1 + len(values)] = values
    np.add.accumulate(total, out=total)
    return (total[2 * half + 1 :] - total[: len(values)]).astype(np.float32)


def running_mean(values: Floats, weights: Floats, half: int, stride: int = 1) -> Floats:
    """The weighted mean around each row. It tends to the overall mean where there is little weight nearby.

    Each `stride` rows share one result, which is that much quicker.
    """
    short, pull, half = -len(values) % stride, 0.05, half // stride
    shares = _held(weights + 1e-6, 0, short).reshape(-1, 1, stride)
    rows = _held(values, 0, short).reshape(len(shares), stride, -1)
    weighted, weights = (shares @ rows if stride > 1 else shares * rows)[:, 0], shares.sum(axis=2)
    overall = weighted.sum(axis=0) / weights.sum()
    means = (running_sum(weighted, half) + pull * overall) / (running_sum(weights, half) + pull)
    return np.repeat(means, stride, axis=0)[: len(values)].reshape(values.shape)


def runs(flags: Flags) -> Indices:
    """(start, stop) of each unbroken run of true values."""
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def bridge(mv: Floats, missing: Flags) -> Floats:
    """Straight lines across what is missing, so that its edges do not look like beats."""
    if not missing.any():
        return mv
    if missing.all():
        return np.zeros_like(mv)
    shores = (runs(missing) - np.array([1, 0])).ravel()
    shores = shores[(shores >= 0) & (shores < len(mv))]
    bridged = mv.copy()
    bridged[missing] = np.interp(np.flatnonzero(missing), shores, mv[shores])
    return bridged


def crests(signal: Floats, reach: int) -> Indices:
    """The samples that are the highest within `reach` on either side."""
    tops = 1 + np.flatnonzero((signal[1:-1] > signal[:-2]) & (signal[1:-1] >= signal[2:]))
    around = signal[(tops[:, None] + np.arange(-reach, reach + 1)).clip(0, len(signal) - 1)]
    return tops[around.argmax(axis=1) == reach]


def covered(spans: Indices, length: int) -> Flags:
    """The inverse of `runs`. Spans may overlap and pass the ends."""
    edges = np.clip(spans, 0, length)
    steps = np.bincount(edges[:, 0], minlength=length + 1) - np.bincount(edges[:, 1], minlength=length + 1)
    return np.cumsum(steps[:-1]) > 0


def nearest(times: Floats | Indices, among: Floats | Indices) -> Indices:
    """For each time, the index of the nearest in the sorted, non-empty `among`."""
    return np.searchsorted((among[1:] + among[:-1]) / 2, times)


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


def norm(rows: Floats) -> Floats:
    return np.sqrt(dot(rows, rows)) + np.float32(TINY)


def unit(rows: Floats) -> Floats:
    return rows / norm(rows)[:, None]


def centred(rows: Floats) -> Floats:
    return rows - (rows @ np.full(rows.shape[1], 1 / rows.shape[1], np.float32))[:, None]


def log_ratio(a: Floats, b: Floats | float, limit: float = 4.0) -> Floats:
    return np.minimum(np.maximum(np.log((a + TINY) / (b + TINY)), -limit), limit)


def table(*columns: NDArray[Any]) -> Floats:
    """Single columns and blocks of columns, side by side."""
    return np.concatenate([column[:, None] if column.ndim == 1 else column for column in columns], 1, dtype=np.float32)
