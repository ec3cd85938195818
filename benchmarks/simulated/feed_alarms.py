"""How soon `monitor` names a broken feed of 200 applications a day, and how often a sound one."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
import pandas as pd

from pipelines import Scorecard, simulate_consumer
from pipelines.loans.derived import month_number
from pipelines.production.policy import Policy
from pipelines.production.score_log import records_of
from pipelines.production.scorer import Scorer
from pipelines.production.watching import watched_bins
from pipelines.workflow.champions.feed import Feed, feed_of

A_DAY, BEFORE = 200, 7
BREAKS: dict[str, tuple[str, Callable[[pd.Series, np.ndarray], pd.Series], str]] = {
    "A feature goes blank": ("income", lambda values, draw: values.mask(draw < 1), "blank"),
    "A fifth of it does": ("debt_ratio", lambda values, draw: values.mask(draw < 0.2), "blank"),
    "A share comes in percent": ("utilisation", lambda values, _: 100 * values, "unit"),
    "An amount comes in thousands": ("income", lambda values, _: values / 1000, "unit"),
    "A new label has 5%": (
        "purpose",
        lambda values, draw: values.mask(draw < 0.05, "new"),
        "label",
    ),
}


def applications(count: int, seed: int) -> pd.DataFrame:
    """In no order, from the same years as the loans that the model learned from."""
    book = simulate_consumer(count, seed=seed).sample(frac=1, random_state=seed)
    return book.reset_index(drop=True)


@cache
def in_use() -> tuple[Scorer, pd.DataFrame]:
    """A scorecard, and the records of its 2,000 usual loans."""
    book = applications(20_000, 0)
    X = book.loc[:, "amount":"region"]
    model = Scorecard().fit(X, book.status == "default")
    watched = watched_bins(model.features_.raw_features(X), month_number(book.origination_date), [])
    scorer = Scorer(model, Policy(watched=watched))
    return scorer, records_of(scorer, scorer.score(X[:2000]))


def monitored(loans: pd.DataFrame) -> Feed:
    """What the log would show if these `loans` came at 200 a day."""
    scorer, usual = in_use()
    days = pd.Timestamp("2026-01-01") + pd.to_timedelta(loans.index // A_DAY, "D")
    records = records_of(scorer, scorer.score(loans)).assign(day=days, is_scored=True)
    return feed_of(records, usual, scorer)


def share_of_alarms(days: int) -> float:
    """Of so many `days` of a stable feed."""
    return float(
        np.mean([bool(own) for own in monitored(applications(days * A_DAY, 1)).alarms.values()])
    )


def days_to_name(fault: str, seed: int) -> float:
    """For one of the `BREAKS` after a sound week, on the applications of that `seed`."""
    (name, change, word), loans = BREAKS[fault], applications((BEFORE + 4) * A_DAY, seed + 2)
    broken = change(loans[name], np.random.default_rng(seed).random(len(loans)))
    feed = monitored(
        loans.assign(**{name: loans[name].where(loans.index < BEFORE * A_DAY, broken)})
    )
    for day, alarms in enumerate(list(feed.alarms.values())[BEFORE:], start=1):
        if any(alarm.feature == name and word in alarm.what for alarm in alarms):
            return day
    return np.inf


def measure() -> Iterator[list[str]]:
    yield ["Nothing changes", f"An alarm on {share_of_alarms(2000):.2%} of 2,000 days"]
    for fault in BREAKS:
        days = np.array([days_to_name(fault, seed) for seed in range(20)])
        first, second = (days == 1).sum(), (days <= 2).sum()
        yield [fault, f"Named in {first} of 20 on the first day, and in {second} by the second"]
