"""Does the glance pass anything that the analysis would call urgent, and how much does it spare the analysis?

The first lead of each record is cut much as a running day is: every 240 s, with the 80 s before.
"""

import argparse
from collections import Counter

from threadpoolctl import threadpool_limits

from benchmarks.stitching import data_folder
from classifier.evaluation.danger import first_lead
from classifier.evaluation.packet_loss import lose_packets
from classifier.glance import glance_at
from classifier.limits import Limits
from classifier.pipeline import analyze
from classifier.rejections import list_events
from classifier.training.catalogue import read_wfdb
from classifier.vocabulary import FindingCode, Severity
from clinic.recordings.screening import EDGE_S, GLANCE_REACH_S
from recording.model import Recording

DATABASES = ("cudb", "vfdb", "alarms2015", "mitdb", "svdb", "afpdb")
PIECE_S, CONTEXT_S = 240, 80


def windows(header, loss):
    ecg = first_lead(read_wfdb(header))
    if loss:
        ecg = Recording.from_millivolts(lose_packets(ecg.millivolts()[0], ecg.fs_hz, loss, 0), ecg.fs_hz)
    for start_s in range(0, max(round(ecg.duration_s) - CONTEXT_S, 1), PIECE_S):
        yield start_s, ecg.span(start_s, start_s + CONTEXT_S + PIECE_S)


def judge(window, *, is_first):
    """Whether it passes for a patient with no known AF, its urgent findings, and those of them that would be missed."""
    seen = glance_at(window.span(0 if is_first else CONTEXT_S - GLANCE_REACH_S, window.duration_s), Limits())
    events = list_events(analyze(window, measured=False).summary, Limits(), Severity.URGENT)
    urgent = [event.code for event in events if is_first or event.end_s >= CONTEXT_S - EDGE_S]
    missed = [code for code in urgent if not (seen.may_be_urgent or (code == FindingCode.AF and seen.may_be_af))]
    return not (seen.may_be_urgent or seen.may_be_af), urgent, missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("databases", nargs="*", default=DATABASES)
    parser.add_argument("--loss", type=float, default=0, help="the share of radio packets that is lost")
    options = parser.parse_args()
    for name in options.databases:
        tally = Counter()
        for header in sorted((data_folder() / name).glob("*.hea")):
            for start_s, window in windows(header, options.loss):
                passes, urgent, missed = judge(window, is_first=start_s == 0)
                tally.update(windows=1, passed=passes, urgent=bool(urgent), missed=bool(missed))
                if missed:
                    print(f"  {header.stem} from {start_s} s: {', '.join(missed)}")
        print(f"{name}: {', '.join(f'{count} {what}' for what, count in tally.items())}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
