"""Whether the newest defaults are all in the file, since the final fit takes them at their word."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.stats import binom, poisson

from pipelines.loans.follow_up import DefaultTiming
from pipelines.loans.outcomes import Outcome
from pipelines.loans.tapes.settings import DEFAULT_DATE
from pipelines.loans.timeline import Timeline
from pipelines.quality.rules.expectations import Rule
from pipelines.quality.rules.table import between

_CHANCE, _LEAST_DEFAULTS = 0.001, 10
_MISSING, _LATE = 0.25, 0.6
_LONGEST_LAG = 12


@dataclass(frozen=True)
class _Development:
    """A book's defaults so far, beside those that its complete loans lead one to expect."""

    known: pd.DataFrame
    timing: DefaultTiming
    rate: float

    @classmethod
    def of(cls, history: pd.DataFrame, outcome: Outcome) -> Self | None:
        """`history` has each loan's `age`, `default_age` and `weight`, if defaults are dated."""
        if "age" not in history:
            return None
        known = history.assign(bad=history.default_age.notna(), horizon=outcome.horizon)
        complete = known[known.age >= known.horizon]
        if complete.bad.sum() < _LEAST_DEFAULTS or len(complete) == len(known):
            return None
        # In rows, so that sampling weights claim no more defaults than there are.
        known["weight"] /= known.weight[known.bad].mean()
        rate = float(np.average(complete.bad, weights=complete.weight))
        return cls(known, DefaultTiming.of(complete), rate)

    def up_to(self, months_ago: int, *, only_immature: bool = False) -> np.ndarray:
        """The observed and the expected defaults."""
        known = self.known
        age = known.age - months_ago
        counted = known.weight * ((known.age < known.horizon) | (not only_immature))
        observed = counted @ (known.default_age <= age)
        return np.array([observed, self.rate * counted @ self.timing(age)])


def allow_for_late_defaults(timeline: Timeline) -> str:
    """Lengthen the timeline's reporting lag to the one that its file shows, and say if it grew."""
    settled = lag = timeline.outcome.reporting_lag
    if not (timeline.as_of and timeline.cutoff):
        return ""
    # The defaults of a month long past have all arrived.
    while lag < _LONGEST_LAG and (timeline.as_of - timeline.cutoff).days < 31 * (lag + 3):
        status = timeline.status_at_cutoff.query("excluded == '' and weight > 0")
        history = timeline.follow_up(status.index).assign(weight=status.weight)
        history = history.query("age >= 0 and not default_age < 0")
        if not (more := further_lag(history, timeline.outcome)):
            break
        timeline.allow_for_lag(lag := lag + more)
    if lag == settled:
        return ""
    return (
        f"Defaults seem to reach the file {lag} months late, so they are followed only up to "
        "then. If that lasts, set outcome.reporting_lag to it."
    )


def further_lag(history: pd.DataFrame, outcome: Outcome) -> int:
    """The last months that lack a good part of their defaults, as if those were yet to arrive.

    Each number of months is set against the year before it, and the plainest step down is taken.
    """
    if not (book := _Development.of(history, outcome)):
        return 0
    so_far, steps = [book.up_to(ago) for ago in range(_LONGEST_LAG + 13)], {}
    for lag in range(1, _LONGEST_LAG + 1):
        (seen, due), (before, due_before) = so_far[0] - so_far[lag], so_far[lag] - so_far[lag + 12]
        if seen * due_before < _LATE * due * before:
            steps[lag] = binom.logcdf(round(seen), round(seen + before), due / (due + due_before))
    lag = min(steps, key=lambda lag: steps[lag], default=0)
    if not lag or steps[lag] > np.log(_CHANCE):
        return 0
    # If the immature loans had no defaults before then either, they lack labels and not time.
    observed, expected = book.up_to(lag, only_immature=True)
    return lag if observed > _MISSING * expected else 0


def immature_rules(history: pd.DataFrame, outcome: Outcome) -> Iterator[Rule]:
    if outcome.immature != "count" or not (book := _Development.of(history, outcome)):
        return
    observed, expected = book.up_to(0, only_immature=True)
    said = (
        f"The immature loans show {observed:,.0f} defaults, where older loans had "
        f"{expected:,.0f} by the same ages."
    )
    advice = (
        " If the file labels a loan only once it has matured, set outcome.immature to ignore. If "
        "it ends earlier than it seems to, set source.as_of. If the fall is real, set "
        "checks.severity.immature_labels to warning."
    )
    if outcome.event_date == DEFAULT_DATE:
        advice = " The models take the fall as real. Check that the tape's last months are whole."
    chance = poisson.cdf(observed, expected) if observed < _MISSING * expected else 1.0
    yield between("immature_labels", [(chance, said + advice)], min_value=_CHANCE)
