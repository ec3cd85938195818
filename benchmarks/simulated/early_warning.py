"""How soon the early warning sees a doubled default rate, and how often a stable book alarms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.books import dated
from pipelines import Scorecard, auc_interval, follow_up
from pipelines.validation.judgement.early_warning import early_warning, followed
from pipelines.validation.judgement.settings import ValidationSettings

BOOKS, HISTORY, WATCHED, BREAK = 20, 30, 18, 12
"""Months: before the first champion, under champions, and under champions before the break."""
_DOUBLING = 0.74


def red_months(seed: int, loans_a_month: int, *, doubles: bool) -> np.ndarray:
    """For each watched month. The champion is a scorecard, refitted every six months."""
    months = HISTORY + WATCHED
    factor = _DOUBLING * (np.arange(months) >= HISTORY + BREAK) * doubles
    book = dated(seed, loans_a_month=loans_a_month, months=months, factor=factor)
    ends = pd.period_range("2018-01", periods=months, freq="M").end_time.normalize()
    X, scored, is_red = book[["debt", "income"]], [], []

    def known_after(month: int) -> pd.DataFrame:
        own = book[: (month + 1) * loans_a_month]
        known = follow_up(own.vintage, own.default_date, as_of=ends[month], horizon=12)
        return known.assign(vintage=own.vintage, weight=1.0)

    for month in range(HISTORY, months):
        if (month - HISTORY) % 6 == 0:
            past = known_after(month - 1)
            model = Scorecard().fit(X.loc[past.index], past.bad, follow_up=past)
            held = model.held_out_
            assert held is not None
            area = auc_interval(held.bad, held.log_odds, weight=held.weight)
        new = X[month * loans_a_month : (month + 1) * loans_a_month]
        figures = {"promoted_auc": area.value, "promoted_low": area.value - 1.96 * area.std_error}
        figures |= {"pd": model.predict_proba(new)[:, 1], "learned": past.bad.sum()}
        scored.append(pd.DataFrame(figures, new.index).assign(champion="scorecard"))
        loans = pd.concat(scored).join(followed(known_after(month)))
        is_red.append(
            early_warning(loans, tolerance=ValidationSettings().tolerance).colour == "red"
        )
    return np.array(is_red)


def measure(sizes: tuple[int, ...] = (500, 2000)) -> Iterator[list[str]]:
    for size in sizes:
        stable, doubled = (
            np.array([red_months(seed, size, doubles=doubles) for seed in range(BOOKS)])
            for doubles in (False, True)
        )
        flagged = doubled[:, BREAK:].any(axis=1).mean()
        yield [f"{size:,} loans a month", f"{stable.mean():.1%}", f"{flagged:.0%}"]
