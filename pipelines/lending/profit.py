"""What loans earn, undiscounted: interest less funding, losses and the cost of making them."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.lending.settings import LendingSettings
from pipelines.losses.engine import Engine, Flows, Outlook
from pipelines.losses.severity import Severity
from pipelines.losses.terms import Book

PRICES = ["pd_lifetime", "expected_loss", "expected_profit", "break_even_rate"]
_SECANT_STEPS = 3


def prices(engine: Engine, book: Book, outlook: Outlook, costs: LendingSettings) -> pd.DataFrame:
    """`PRICES` of a `book` of new loans, which the `engine` runs off under the `outlook`."""
    found = np.zeros((len(book), len(PRICES)))
    for rows, flows in engine.run_forward(book, outlook):
        loans, loss = book.take((rows, None)), flows.loss.sum(axis=1, keepdims=True)
        paying = _paying(flows, engine.severity.missed)
        profit = _profit(loans, _years_lent(engine.severity, loans, paying), loss, costs)
        rate = _break_even(engine.severity, loans, flows, paying, costs)
        found[rows] = np.c_[flows.defaults.sum(axis=1), loss, profit, rate]
    return pd.DataFrame(found, columns=PRICES)


def so_far(
    engine: Engine, book: Book, outlook: Outlook, costs: LendingSettings, lives: pd.DataFrame
) -> pd.DataFrame:
    """The `loss` and `profit` of a `book` of past loans, and the `expected_` ones beside them.

    `lives` says for how many months each has been `seen`, whether it `defaulted` or was `repaid`
    and after how many `months`, and its `loss`. Instalments are taken to be paid on schedule. If
    the `months` are not known, an event is spread over them as the `engine` expects it.
    """
    found = np.zeros((len(book), 4))
    for rows, flows in engine.run_forward(book, outlook):
        loans, count = book.take((rows, None)), flows.defaults.shape[1]
        known = {name: values.to_numpy(float)[rows, None] for name, values in lives.items()}
        months = np.arange(1, count + 1)
        if "months" in known:
            # An event after a loan's term counts in the last month that any loan has.
            defaults = payoffs = months == known["months"].clip(1, count)
        else:
            total = flows.defaults.sum(axis=1, keepdims=True)
            defaults, payoffs = flows.defaults / total, flows.payoffs / (1 - total)
        defaults, payoffs = defaults * known["defaulted"], payoffs * known["repaid"]
        real = replace(flows, defaults=defaults, payoffs=payoffs)
        is_seen = months <= known["seen"]
        expected = replace(flows, defaults=flows.defaults * is_seen)
        parts = []
        for own, loss in ((real, known["loss"]), (expected, expected.loss.sum(1, keepdims=True))):
            paying = _paying(own, engine.severity.missed) * is_seen
            years_lent = _years_lent(engine.severity, loans, paying)
            parts += [loss, _profit(loans, years_lent, loss, costs)]
        found[rows] = np.hstack(parts)
    return pd.DataFrame(found, columns=["loss", "profit", "expected_loss", "expected_profit"])


def _paying(flows: Flows, missed: int) -> np.ndarray:
    """The chance that each instalment is paid. A default has `missed` its last ones."""
    count = flows.defaults.shape[1]
    stopped = flows.defaults.cumsum(axis=1)[:, (np.arange(count) + missed - 1).clip(0, count - 1)]
    return np.asarray(1 - stopped - flows.payoffs.cumsum(axis=1) + flows.payoffs)


def _years_lent(severity: Severity, loans: Book, paying: np.ndarray) -> np.ndarray:
    """The performing balance summed over the years. Times a yearly rate, it is the interest."""
    owed = severity.balances(loans, np.arange(paying.shape[1]))
    return np.asarray((owed * paying).sum(axis=1, keepdims=True) / 12)


def _profit(loans: Book, years_lent: np.ndarray, loss: Any, costs: LendingSettings) -> np.ndarray:
    return np.asarray((loans.rate - costs.funding) * years_lent - loss - costs.cost * loans.balance)


def _break_even(
    severity: Severity, loans: Book, flows: Flows, paying: np.ndarray, costs: LendingSettings
) -> np.ndarray:
    """The hazards and the LGD stay as they are, and the schedule follows the rate."""
    ahead, lost = np.arange(1, paying.shape[1] + 1), flows.defaults * flows.lgd

    def excess(rate: np.ndarray) -> np.ndarray:
        """About how far the `rate` lies above the one that breaks even."""
        priced = replace(loans, rate=rate)
        loss = (lost * severity.exposures(priced, ahead)).sum(axis=1, keepdims=True)
        years = _years_lent(severity, priced, paying).clip(1e-9 * loans.balance)
        return np.asarray(_profit(priced, years, loss, costs) / years)

    # Each loan takes the same steps, so its rate is the same in any batch.
    before = np.full(loans.rate.shape, costs.funding)
    rate = before - (was := excess(before))
    for _ in range(_SECANT_STEPS):
        now = excess(rate)
        slope = np.divide(now - was, rate - before, np.ones_like(rate), where=rate != before)
        before, was, rate = rate, now, rate - now / slope.clip(0.1, 10)
    return rate
