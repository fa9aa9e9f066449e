import pytest

from classifier.pipeline import analyze
from hw.synthetic import synthetic_ecg


@pytest.mark.parametrize(
    ("name", "rhythm", "episodes"),
    [
        ("sinus", "sinus", set()),
        ("twelve_lead", "sinus", set()),
        ("bradycardia", "sinus_bradycardia", set()),
        ("af", "af", {"af"}),
        ("vt", "sinus", {"vt"}),
        ("pause", "sinus", {"pause"}),
    ],
)
def test_rhythm_is_read_as_what_it_imitates(name, rhythm, episodes):
    summary = analyze(synthetic_ecg(name, 300)).summary
    assert summary.rhythm == rhythm
    assert {episode.kind for episode in summary.episodes} & {"af", "vt", "vf", "pause"} == episodes


def test_frequent_v_beats_are_read_as_such():
    beats = analyze(synthetic_ecg("v_beats", 300)).summary.beat_counts
    assert 0.1 < beats["V"] / sum(beats.values()) < 0.25
