"""Defaults so far against those expected so far: a test of PDs long before their loans mature."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pipelines.loans.derived import month_number
from pipelines.loans.follow_up import shares_seen
from pipelines.loans.kinds import WORDS, Words
from pipelines.plumbing.sections import Section
from pipelines.validation.discrimination import auc_interval
from pipelines.validation.judgement.verdicts import Colour, Finding
from pipelines.validation.rate_tests import LEAST_EXPECTED

RED_BELOW, AMBER_BELOW = 0.02, 0.1
NEWEST_MONTHS, LAST_MONTHS = (3, 6, 9, 12, 24), (3, 6)
# The windows overlap so much that together they err like about three separate tests.
_SEPARATE_TESTS = 3
# PDs that are too high do less harm, and defaults that are reported late look the same.
_PRUDENT = 10
_LEAST_FOR_AUC, _AUC_TOLERANCE = 10, 0.05


class Vintage(Section):
    """One month's loans, under the champion that was in use when they were granted."""

    vintage: str
    champion: str
    rows: int
    observed: float
    expected: float
    low: float
    high: float
    """With `low`, 95% limits on the observed defaults if the PDs are right."""
    auc: float | None
    auc_low: float | None
    auc_high: float | None
    promoted_auc: float


class Approved(Section):
    """One month's loans under the cut-off of their day. The profits are those so far."""

    vintage: str
    approval_rate: float
    profit: float | None = None
    expected_profit: float | None = None


class EarlyWarning(Finding):
    vintages: list[Vintage] = []
    approved: list[Approved] = []


def followed(known: pd.DataFrame) -> pd.DataFrame:
    """`early_warning`'s columns on outcomes, from a `follow_up` with `vintage` and `weight`."""
    weight = known.weight / known.weight[known.bad].mean()
    loans = known[["vintage", "weight", "bad"]].assign(seen=shares_seen(known, weight))
    for n in LAST_MONTHS:
        loans[f"bad_{n}"] = known.default_age <= known.age - n
        loans[f"seen_{n}"] = shares_seen(known, weight, months_ago=n)
    return loans


def known_at_once(outcomes: pd.DataFrame) -> pd.DataFrame:
    """The same columns, for rows whose outcome is complete within their month."""
    loans = outcomes[["vintage", "weight", "bad"]].assign(seen=1.0)
    age = month_number(loans.vintage).max() - month_number(loans.vintage)
    for n in LAST_MONTHS:
        loans[f"bad_{n}"], loans[f"seen_{n}"] = loans.bad & (age >= n), (age >= n).astype(float)
    return loans


def early_warning(
    loans: pd.DataFrame, *, tolerance: float, sampled: bool = False, words: Words = WORDS
) -> EarlyWarning:
    """`loans` has a row for each loan that a champion scored.

    The columns are `vintage`, `champion`, `pd`, `weight`; `bad` and `seen`, the share of its risk
    that has had time to show; for each n of `LAST_MONTHS`, `bad_n` and `seen_n`, as they stood n
    months ago; and of its champion `learned`, the defaults that it learned from, and
    `promoted_auc` with its lower 95% limit `promoted_low`.
    """
    month = loans.vintage.dt.to_period("M")
    defaults = loans.weight[loans.bad]
    # Counted in sampled defaults, which are as precise as a count of that size.
    unit = float(defaults @ defaults / defaults.sum()) if sampled and len(defaults) else 1.0
    vintages = [_vintage(str(name), rows, unit, sampled) for name, rows in loans.groupby(month)]

    age = (month.max().ordinal - month.astype("int64")).to_numpy()
    windows = {f"among the {words.loan}s that champions scored": (loans, loans.bad, loans.seen)}
    for n in (n for n in NEWEST_MONTHS if n <= age.max()):
        newest = loans[age < n]
        windows[f"among the newest {n} months' {words.loan}s"] = (newest, newest.bad, newest.seen)
    for n in LAST_MONTHS:
        new = (loans.bad & ~loans[f"bad_{n}"], loans.seen - loans[f"seen_{n}"])
        windows[f"in the last {n} months"] = (loans, *new)
    tests = pd.DataFrame({name: _tested(*window, unit) for name, window in windows.items()}).T

    def said(name: str) -> str:
        test = tests.loc[name]
        return (
            f"There are {test.observed:,.0f} {words.event}s so far {name}, against "
            f"{test.expected:,.0f} expected ({test.low:,.0f} to {test.high:,.0f})"
        )

    off = tests[(tests.observed - tests.expected).abs() > tolerance * tests.expected]
    chances = _SEPARATE_TESTS * off.p_value * np.where(off.observed < off.expected, _PRUDENT, 1)
    worst, chance = (chances.idxmin(), chances.min()) if len(off) else (None, 1.0)
    colour: Colour | None = "green"
    sentence = f"{said(tests.index[0])}; no action is needed."
    if chance < RED_BELOW:
        side = "low" if off.observed[worst] > off.expected[worst] else "high"
        colour = "red"
        sentence = (
            f"{said(str(worst))}. The {words.pd}s have been too {side}: refits follow only "
            "as the evidence grows, so review the decisions that rest on them."
        )
    elif chance < AMBER_BELOW:
        colour, sentence = "amber", f"{said(str(worst))}, which may still be chance."
    elif fall := _fall_in_auc(loans, sampled):
        colour, sentence = "amber", fall
    elif tests.expected.iloc[0] < LEAST_EXPECTED * unit:
        colour, sentence = None, f"Cannot tell yet. {said(tests.index[0])}."
    return EarlyWarning(colour=colour, sentence=sentence, vintages=vintages)


def _tested(loans: pd.DataFrame, bad: pd.Series, seen: pd.Series, unit: float) -> dict[str, float]:
    """A count whose mean is itself as unsure as the defaults that the champions learned from."""
    observed, expected = float(loans.weight @ bad), float(loans.weight @ (loans.pd * seen))
    learned = float(loans.learned.min())
    # Imported here, since `status` reads this module's results and should start at once.
    from scipy.stats import nbinom

    count = nbinom(learned, learned / (learned + max(expected / unit, 1e-9)))
    tails = count.cdf(round(observed / unit)), count.sf(round(observed / unit) - 1)
    low, high = unit * count.ppf([0.025, 0.975])
    figures = {"observed": observed, "expected": expected, "low": low, "high": high}
    return figures | {"p_value": min(1.0, 2 * min(tails))}


def _vintage(name: str, loans: pd.DataFrame, unit: float, sampled: bool) -> Vintage:
    figures = _tested(loans, loans.bad, loans.seen, unit)
    area = None
    if min(loans.bad.sum(), (~loans.bad).sum()) >= _LEAST_FOR_AUC:
        area = auc_interval(loans.bad, loans.pd, weight=loans.weight, sampled=sampled)
    return Vintage(
        vintage=name,
        champion=loans.champion.iloc[0],
        rows=len(loans),
        **{key: value for key, value in figures.items() if key != "p_value"},
        auc=area.value if area else None,
        auc_low=area.low if area else None,
        auc_high=area.high if area else None,
        promoted_auc=loans.promoted_auc.iloc[0],
    )


def _fall_in_auc(loans: pd.DataFrame, sampled: bool) -> str:
    weight = loans.weight * np.where(loans.bad, 1, loans.seen)
    if min(loans.bad.sum(), (~loans.bad & (weight > 0)).sum()) < _LEAST_FOR_AUC:
        return ""
    area = auc_interval(loans.bad, loans.pd, weight=weight, sampled=sampled)
    promoted, low = np.average(loans[["promoted_auc", "promoted_low"]], axis=0, weights=weight)
    fall, error = promoted - area.value, (promoted - low) / 1.96
    if fall < _AUC_TOLERANCE or ndtr(-fall / np.hypot(area.std_error, error)) > RED_BELOW / 2:
        return ""
    return (
        f"The AUC so far is {area.value:.3f} ({area.low:.3f} to {area.high:.3f}), against "
        f"{promoted:.3f} at promotion; check whether the applicants or a feature have changed."
    )
