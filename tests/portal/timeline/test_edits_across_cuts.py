"""An episode that crosses midnight is edited whole, and the next day follows. The ECG is synthetic."""

import numpy as np
import pytest

from clinic.review.reviewing import analyze_again
from tests.reviewing import current
from tests.timelines import around_midnight, work_off, worn
from warehouse.sequels import open_with_sequels


def edit(ward, stored, step="corrections", status=200, **fields):
    fields = {"revision": current(ward.clinic, stored).revision, "reason": "Seen", **fields}
    answer = ward.client_as("operator").post(f"/recordings/{stored.id}/{step}", data=fields)
    assert answer.status_code == status, answer.text
    return answer.text


def two_days(ward, ada, signal):
    for data in around_midnight(signal):
        ward.send("http", ada, data)
    return ward.recordings()


def test_the_next_day_follows_when_a_run_is_retyped_rejected_and_restored(ward, ada):
    first, second = two_days(ward, ada, worn(160, vt=(55, 105)))
    (run,), machines = ward.summary(first).episodes, ward.summary(second)
    ward.sign(second, "review")
    named = {"kind": "vt", "episodes": f"{run.start_s} {run.end_s}"}

    edit(ward, first, action="retype_episodes", value="svt_aberrant", **named)
    after = ward.summary(second)
    assert (after.beat_counts["V"], after.beat_counts["S"], after.episodes) == (0, machines.beat_counts["V"], ())
    assert [finding.text for finding in after.findings] == ["End of an earlier episode: supraventricular tachycardia"]
    assert not ward.is_signed(second)

    edit(ward, first, "undo")
    assert ward.summary(second) == machines
    edit(ward, first, action="reject_episodes", **named)
    assert (ward.summary(second).beat_counts["V"], ward.summary(second).findings) == (0, ())


@pytest.mark.mysql
@pytest.mark.parametrize("clinic", ["mysql"], indirect=True)
def test_two_halves_of_a_missed_vt_make_one_urgent_run(ward, ada):
    first, second = two_days(ward, ada, worn(160))
    slow_vt = {"action": "add_episode", "value": "vt", "number": 120}
    edit(ward, second, start_s=0, end_s=20, **slow_vt)
    edit(ward, first, start_s=60, end_s=80, **slow_vt)
    assert (ward.summary(first).findings[0].code, len(ward.urgent_mails())) == ("vt_sustained", 1)

    edit(ward, second, "undo")
    assert "End of an earlier episode: sustained" in ward.summary(second).reason
    assert "starts in the recording before" in edit(ward, second, status=400, start_s=0, end_s=25, **slow_vt)


def test_episode_that_is_taken_past_midnight_shows_that_ecg_and_a_pause_removes_its_beats(ward, ada):
    first, second = two_days(ward, ada, worn(160))
    machines = ward.summary(second)

    def shown():
        return open_with_sequels(ward.clinic.db, current(ward.clinic, first))

    edit(ward, first, action="add_episode", value="pause", start_s=75, end_s=90)
    edit(ward, first, action="move_episode", kind="pause", episodes="75 90", start_s=75, end_s=100)
    assert np.array_equal(shown().span(80, 999).counts()[0], ward.counts(second)[: 50 * 250])
    assert current(ward.clinic, second).analysis.beats.time_s[0] > 19.8
    assert ward.lengths_s("pause") == [25]
    analyze_again(ward.clinic, first.id, "operator")
    work_off(ward.clinic)
    assert shown().duration_s == 130

    edit(ward, first, "undo")
    assert shown().duration_s == 120
    edit(ward, first, "undo")
    assert (shown().duration_s, ward.summary(second)) == (80, machines)
