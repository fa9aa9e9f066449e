from dataclasses import fields

import pytest

from classifier.limits import LIMIT_FIELDS, LimitError, Limits


def test_a_form_can_show_every_limit():
    assert {field.name for field in LIMIT_FIELDS} == {field.name for field in fields(Limits)}


def test_limits_are_taken_as_people_type_them():
    assert Limits().with_changes({"pause_s": " 2,5 ", "slow_bpm": 35}) == Limits(pause_s=2.5, slow_bpm=35)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pause": 3}, "no limit 'pause'; choose from pause_s"),
        ({"pause_s": 0}, "from 1.5 to 30 s, not 0"),
        ({"qtc_ms": "long"}, "from 350 to 700 ms, not 'long'"),
        ({"af_s": "nan"}, "not nan"),
        ({"v_burden_percent": True}, "not True"),
        ({"pause_s": 8}, r"'Pause' \(8 s\) must not be above 'Urgent pause' \(6 s\)"),
        ({"urgent_slow_bpm": 45}, "must not be above 'Slow rate'"),
    ],
)
def test_a_wrong_limit_is_refused_by_name(changes, cause):
    with pytest.raises(LimitError, match=cause):
        Limits().with_changes(changes)
