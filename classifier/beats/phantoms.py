"""Waves that pass for beats because they fill a hole in the rhythm. Counting them would hide a block or an asystole."""

from dataclasses import replace

import numpy as np

from classifier.beats.arrays import Floats, running_quantiles, snippets
from classifier.beats.detection import Suspects, winners
from classifier.beats.quality import LONGEST_PAUSE_S
from classifier.beats.trace import FS_HZ

PHANTOMS_AFTER_S, FAINT_SHARE, SAME_SHAPE = 20.0, 0.25, 0.85
P_SHARE = 0.6  # of the usual beat's wavelet energy, which no P wave is taken to reach
SAME_P = 0.8  # the share of a wave that another beat's P wave must explain; less also takes small true beats
LONE_S = 0.35  # with no beat this soon after it, a P wave was not conducted
_HALF, _NEAREST, _FARTHEST = 22, 26, 72  # samples: half of a P wave, and how far before a beat its middle may lie
_RAMP = np.linalg.qr(np.vander(np.arange(_HALF, dtype=np.float32), 2))[0]
_LEVELLED = np.eye(_HALF, dtype=np.float32) - _RAMP @ _RAMP.T


def without_lone_p_waves(suspects: Suspects, clean: Floats) -> Suspects:
    """A faint wave is no beat if one of the same shape and size comes just before two of the four beats around it."""
    beats = winners(suspects)
    if len(beats) < 4:
        return suspects
    (usual,) = running_quantiles(suspects.energy[beats], 40, 0.6)
    faint = suspects.energy < P_SHARE * np.interp(suspects.at, suspects.at[beats], usual)
    strong_at = suspects.at[beats[~faint[beats]]]
    following = np.searchsorted(strong_at, suspects.at)
    lone = np.append(strong_at, np.inf)[following] - suspects.at > LONE_S * FS_HZ
    doubted = np.flatnonzero(faint & lone & (suspects.probability > 0.05))
    if len(strong_at) < 4 or not len(doubted):
        return suspects
    around = strong_at[np.clip(following[doubted] - 2, 0, len(strong_at) - 4)[:, None] + np.arange(4)]
    places = around[:, :, None] - np.arange(_NEAREST, _FARTHEST)
    own = snippets(clean, suspects.at[doubted], _HALF, _HALF, 2) @ _LEVELLED
    theirs = (snippets(clean, places.ravel(), _HALF, _HALF, 2) @ _LEVELLED).reshape(*places.shape, _HALF)
    unexplained = np.sort(np.square(theirs - own[:, None, None]).sum(axis=3).min(axis=2), axis=1)[:, 1]
    logit = suspects.logit.copy()
    logit[doubted[unexplained < (1 - SAME_P) * np.square(own).sum(axis=1)]] = -np.inf
    return replace(suspects, logit=logit)


def without_phantoms(suspects: Suspects) -> Suspects:
    """In a long asystole the local thresholds sink, until P waves or the background pass for beats.

    Such phantoms are faint, doubtful and unlike the beats on either side. True beats that shrink keep their shape.
    """
    beats = winners(suspects)
    if not len(beats):
        return suspects
    strong = beats[suspects.energy[beats] > FAINT_SHARE * np.quantile(suspects.energy[beats], 0.75)]
    logit, apart_s = suspects.logit.copy(), np.diff(suspects.at[strong]) / FS_HZ
    for index in np.flatnonzero((apart_s > PHANTOMS_AFTER_S) & (apart_s < LONGEST_PAUSE_S)):
        faint = beats[(beats > strong[index]) & (beats < strong[index + 1])]
        around = suspects.shape[strong[max(index - 3, 0) : index + 5]]
        alike = len(faint) and np.median((suspects.shape[faint] @ around.T).max(axis=1)) > SAME_SHAPE
        if not alike and suspects.probability[faint].sum() <= 0.95 * len(faint):
            logit[strong[index] + 1 : strong[index + 1]] = -np.inf
    return replace(suspects, logit=logit)
