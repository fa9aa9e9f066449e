"""A gap splits a VT or a pause in two episodes. It must not make two mild ones out of one that is urgent."""

from collections.abc import Sequence
from dataclasses import replace

from classifier.limits import Limits
from classifier.result import Episode
from classifier.rhythm import spans
from classifier.rhythm.episodes import INTERRUPTED, UNSEEN_S
from classifier.rhythm.findings import finding_code
from classifier.vocabulary import EpisodeKind, FindingCode

LONGEST_BREAK_S = 3.5  # a gap of 2 s, and the wait for a beat on either side
BESIDE_GAP_S = 1.5  # in all; a VT that runs so close up to a longer gap, and on from it, is not seen to stop
_INTERRUPTIONS = {EpisodeKind.VT: ("gap", "saturation", "flat"), EpisodeKind.PAUSE: ("gap",)}
"""A quiet trace beside a stuck one is more often a loose electrode, and runs amid noise are more often noise."""


def across_gaps(episodes: Sequence[Episode], duration_s: float, limits: Limits) -> list[Episode]:
    """The same episodes, with the parts marked that are urgent only together. The gaps add nothing to their length."""
    unreadable = [episode for episode in episodes if episode.kind == EpisodeKind.UNREADABLE]
    marked: set[Episode] = set()
    for kind, mild in ((EpisodeKind.VT, FindingCode.VT), (EpisodeKind.PAUSE, FindingCode.PAUSE)):
        gaps = spans.of_episodes(episode for episode in unreadable if episode.detail in _INTERRUPTIONS[kind])
        for parts in _chains([e for e in episodes if e.kind == kind], gaps) if len(gaps) else ():
            longest = max(parts, key=lambda part: part.duration_s)
            whole = replace(longest, end_s=longest.start_s + sum(part.duration_s for part in parts))
            if finding_code(longest, duration_s, limits) == mild != finding_code(whole, duration_s, limits):
                marked.update(parts)
    return [replace(episode, detail=INTERRUPTED) if episode in marked else episode for episode in episodes]


def _chains(episodes: list[Episode], gaps: spans.Spans) -> list[list[Episode]]:
    chains: list[list[Episode]] = []
    for episode in episodes:
        if chains and _goes_on(chains[-1][-1], episode, gaps):
            chains[-1].append(episode)
        else:
            chains.append([episode])
    return chains


def _goes_on(earlier: Episode, later: Episode, gaps: spans.Spans) -> bool:
    break_s = later.start_s - earlier.end_s
    if break_s > (UNSEEN_S if later.kind == EpisodeKind.VT else LONGEST_BREAK_S):
        return False
    lost_s = float(spans.covered_s(gaps, earlier.end_s, later.start_s))
    return lost_s > 0 and (break_s <= LONGEST_BREAK_S or break_s - lost_s <= BESIDE_GAP_S)
