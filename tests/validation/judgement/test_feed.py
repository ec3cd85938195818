"""Alarms on a simulated feed of 200 applications a day."""

import pytest

from benchmarks.simulated.feed_alarms import BREAKS, days_to_name, share_of_alarms


@pytest.mark.slow
def test_a_stable_feed_alarms_on_at_most_one_day_in_100():
    assert share_of_alarms(days=500) <= 0.01


@pytest.mark.slow
@pytest.mark.parametrize("fault", BREAKS)
def test_a_break_is_named_within_two_days(fault):
    assert max(days_to_name(fault, seed) for seed in range(3)) <= 2
