"""Expectations on the newest defaults, which the final fit takes at their word."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import gammainc

from pipelines.loans.follow_up import DefaultTiming
from pipelines.loans.outcomes import Outcome
from pipelines.loans.tapes.settings import DEFAULT_DATE
from pipelines.quality.rules.expectations import Rule
from pipelines.quality.rules.table import between

_CHANCE, _LEAST_DEFAULTS = 0.001, 10
_MISSING, _LATE, _SELECTED = 0.25, 0.5, 3.0
_LAGS = (6, 3, 2, 1)


def immature_rules(history: pd.DataFrame, outcome: Outcome) -> Iterator[Rule]:
    """`history` has each loan's `age`, `default_age` and `weight`, if defaults are dated."""
    if "age" not in history or outcome.immature != "count":
        return
    known = history.assign(bad=history.default_age.notna(), horizon=outcome.horizon)
    is_complete = (known.age >= known.horizon).to_numpy()
    complete = known[is_complete]
    if complete.bad.sum() < _LEAST_DEFAULTS or is_complete.all():
        return
    # In rows, so that sampling weights claim no more defaults than there are.
    weight = known.weight.to_numpy() / known.weight[known.bad].mean()
    timing = DefaultTiming.of(complete)
    rate = np.average(complete.bad, weights=complete.weight)

    def up_to(months_ago: int, rows: np.ndarray | bool = True) -> np.ndarray:
        """The observed and the expected defaults."""
        age, counted = known.age - months_ago, weight * rows
        return np.array([counted @ (known.default_age <= age), rate * counted @ timing(age)])

    is_only_late = False
    for lag in _LAGS:
        observed, expected = up_to(0) - up_to(lag)
        before, usual = up_to(lag) - up_to(lag + 12)
        expected *= before / usual if usual else 0
        if (chance := _chance_of_few(observed, _LATE, expected)) < _CHANCE:
            months = "month has" if lag == 1 else f"{lag} months have"
            said = (
                f"The last {months} {observed:,.0f} defaults, where the year before suggests "
                f"{expected:,.0f}. If defaults reach the file late, the PDs will be too low: set "
                f"outcome.reporting_lag to {outcome.reporting_lag + lag}."
            )
            yield _unlikely("recent_defaults", chance, said)
            # Late reports, not missing labels, if the immature loans had defaults until then.
            observed, expected = up_to(lag, ~is_complete)
            is_only_late = observed > _MISSING * expected
            break

    observed, expected = up_to(0, ~is_complete)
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
    chance = 1.0 if is_only_late else _chance_of_few(observed, _MISSING, expected)
    yield _unlikely("immature_labels", chance, said + advice)
    advice = (
        " The models take the rise as real. If the file leaves out loans that are still running, "
        "add them, or set outcome.immature to ignore."
    )
    if observed > _SELECTED * expected:
        yield _unlikely("recent_defaults", gammainc(observed, expected), said + advice)


def _chance_of_few(observed: float, share: float, expected: float) -> float:
    """Poisson's, if under `share` of the expected defaults were observed, and otherwise 1."""
    return float(1 - gammainc(observed + 1, expected)) if observed < share * expected else 1.0


def _unlikely(check: str, chance: float, message: str) -> Rule:
    return between(check, [(chance, message)], min_value=_CHANCE)
