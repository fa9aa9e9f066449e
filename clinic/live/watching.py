"""Running rate, signal quality and alarms, from the ordinary analysis of a call's latest seconds.

`LiveCall.monitor` holds `hr_bpm`, `rhythm`, `quality`, `beats` ([seconds, class]) and `alarms`. An alarm stays
listed after it has passed, as {code, text, first_s, last_s, active}.
"""

from typing import Any

import numpy as np

from classifier.limits import History, Limits
from classifier.result import Analysis, Episode
from classifier.rhythm.beatless import POSSIBLE_ASYSTOLE
from classifier.vocabulary import EpisodeKind, FindingCode
from clinic.context import Clinic
from recording.model import GAP, Recording
from warehouse import live
from warehouse.analyses import limits_of

WINDOW_S = 15.0  # longer steadies the rate and the ST level; shorter follows a change sooner
SHORTEST_S = 4.0
EVERY_S = 1.0
RATE_BEATS = 8
GOOD_SHARE, POOR_SHARE = 0.9, 0.5
EDGE_S = 0.5  # a beat this close to the window's end may not have been found yet
DOUBT_S = 3.0  # what follows settles most doubts within this; longer delays the alarm for a possible VT or VF
ST_LEADS = 6  # with fewer, the electrodes may stand anywhere, and a raised ST says little
MOST_ALARMS = 50
_ST_ALARMS = (FindingCode.ST_ELEVATION, FindingCode.ACUTE_INFARCTION)  # one infarction can give both: the first sounds
_EPISODE_ALARMS: dict[str, str] = {
    EpisodeKind.VF: "Ventricular fibrillation",
    EpisodeKind.VT: "Ventricular tachycardia",
    EpisodeKind.PAUSE: "Pause",
    EpisodeKind.SUSPECT: "Possible VT or VF",
}


def calls_to_watch(clinic: Clinic) -> list[int]:
    """The running calls with new ECG since they were last watched."""
    with clinic.db.read() as session:
        return [
            call.id
            for call in live.current_calls(session)
            if call.end_sample >= max(SHORTEST_S * call.fs_hz, call.watched_sample + EVERY_S * call.fs_hz)
        ]


def watch_call(clinic: Clinic, call_id: int) -> None:
    """After a lost link, the window covers what arrived in one rush too, up to ten minutes."""
    from classifier.pipeline import analyze

    with clinic.db.read() as session:
        call = live.get_call(session, call_id)
        unseen_s = min((call.end_sample - call.watched_sample) / call.fs_hz, 600)
        first, signal = live.latest_signal(session, call, max(WINDOW_S, unseen_s + SHORTEST_S))
    if not signal.length:
        return
    limits = limits_of(call.patient, clinic.settings.limits)
    analysis = analyze(signal, limits, History(sex=call.patient.sex if call.patient else None))
    monitor = _monitor(call.monitor, signal, analysis, limits, first / call.fs_hz)
    with clinic.db.write() as session:
        current = live.get_call(session, call_id, lock=True)
        current.monitor, current.watched_sample = monitor, call.end_sample


def _monitor(
    before: dict[str, Any], signal: Recording, analysis: Analysis, limits: Limits, start_s: float
) -> dict[str, Any]:
    summary, times, end_s = analysis.summary, analysis.beats.time_s, signal.duration_s
    last_beat_s = start_s + float(times[-1]) if len(times) else before.get("last_beat_s")
    alarms = {
        episode.kind: (_EPISODE_ALARMS[episode.kind], episode.start_s, episode.end_s)
        for episode in summary.episodes
        if _sounds_alarm(episode, end_s)
    }
    if len(signal.leads) >= ST_LEADS:
        texts = {finding.code: finding.text for finding in summary.findings}
        if code := next((code for code in _ST_ALARMS if code in texts), None):
            alarms[code] = (texts[code], 0.0, end_s)
    silent_s = start_s + end_s - EDGE_S - last_beat_s if last_beat_s is not None else 0.0
    silent = silent_s >= limits.pause_s
    if silent and "vf" not in alarms and (signal.span(end_s - limits.pause_s, end_s).counts() != GAP).all():
        alarms["no_beat"] = ("No beat: check the patient and the leads", end_s - silent_s, end_s)
    share = summary.analyzable_s / end_s
    recent = np.diff(times[-RATE_BEATS:])
    return {
        "hr_bpm": round(60 / float(np.mean(recent))) if len(recent) and not silent and share >= POOR_SHARE else None,
        "rhythm": summary.rhythm,
        "quality": "good" if share >= GOOD_SHARE else "fair" if share >= POOR_SHARE else "poor",
        "last_beat_s": last_beat_s,
        "beats": [
            [round(start_s + t, 3), label]
            for t, label in zip(times.tolist(), analysis.beats.label.tolist(), strict=True)
        ][-100:],
        "alarms": _latched(before.get("alarms", []), alarms, start_s),
    }


def _sounds_alarm(episode: Episode, end_s: float) -> bool:
    """The alarm for no beat covers a possible asystole. A doubt that has just begun waits for the next look."""
    if episode.kind != EpisodeKind.SUSPECT:
        return episode.kind in _EPISODE_ALARMS
    return episode.detail != POSSIBLE_ASYSTOLE and episode.start_s < end_s - DOUBT_S


def _latched(
    listed: list[dict[str, Any]], now: dict[str, tuple[str, float, float]], start_s: float
) -> list[dict[str, Any]]:
    listed = [{**alarm, "active": False} for alarm in listed]
    for code, (text, first_s, last_s) in now.items():
        same = next((a for a in listed if a["code"] == code and a["last_s"] >= start_s + first_s - EVERY_S), None)
        if same is None:
            listed.append(same := {"code": code, "first_s": round(start_s + first_s, 1)})
        same.update(text=text, last_s=round(start_s + last_s, 1), active=True)
    return listed[-MOST_ALARMS:]
