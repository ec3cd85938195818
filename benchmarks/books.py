"""Simulated books of different shapes, each with its loans' true PDs."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines import simulate_consumer
from pipelines.calibration.held_out import shift_to

Book = tuple[pd.DataFrame, np.ndarray]


def consumer(loans: int, seed: int) -> Book:
    """The simulator's own: bends, a step, interactions and blanks, at a 6% default rate."""
    book = simulate_consumer(loans, seed=seed).sample(frac=1, random_state=seed)
    return book.loc[:, "amount":"unemployment"], book.true_pd.to_numpy()


def linear(loans: int, seed: int) -> Book:
    """A plain logit on six of ten correlated numbers, at a 3% default rate."""
    rng = np.random.default_rng(seed)
    x = 0.85 * rng.normal(size=(loans, 10)) + 0.5 * rng.normal(size=(loans, 1))
    slopes = np.array([0.7, -0.5, 0.4, 0.3, -0.2, 0.1, 0, 0, 0, 0])
    return pd.DataFrame(x).add_prefix("x"), expit(x @ slopes - 3.9)


def tangled(loans: int, seed: int) -> Book:
    """Waves and products of five numbers and a category, at a 20% default rate."""
    rng = np.random.default_rng(seed)
    x, kind = rng.uniform(-2, 2, (loans, 5)), rng.integers(6, size=loans)
    log_odds = np.sin(2 * x[:, 0]) + 0.4 * x[:, 1] * x[:, 2] + 0.5 * np.abs(x[:, 3])
    log_odds += 0.15 * (kind - 2.5) * (1 + x[:, 4])
    frame = pd.DataFrame(x).add_prefix("x").assign(kind=np.array(list("abcdef"))[kind])
    return frame, expit(log_odds - 2.2)


BOOKS: dict[str, Callable[[int, int], Book]] = {
    book.__name__: book for book in (consumer, linear, tangled)
}


def dated(
    seed: int,
    *,
    loans_a_month: int,
    months: int,
    rate: float = 0.03,
    factor: np.ndarray | None = None,
) -> pd.DataFrame:
    """Loans from January 2018 on two features, of which about `rate` default 3 to 12 months in.

    `factor` adds to each vintage's log-odds. `usual_pd` is the PD without it, and `true_pd` with
    it. Every default has its date, however late.
    """
    rng = np.random.default_rng(seed)
    month = np.arange(months).repeat(loans_a_month)
    debt, income = rng.normal(size=(2, len(month)))
    risk = 0.8 * debt - 0.5 * income
    risk += shift_to(risk, np.ones(len(risk)), rate)
    true_pd = expit(risk if factor is None else risk + factor[month])
    start = pd.Series((np.datetime64("2018-01") + month).astype("datetime64[s]"))
    start += pd.to_timedelta(rng.integers(28, size=len(month)), "D")
    default = start + pd.to_timedelta(rng.integers(90, 361, len(month)), "D")
    return pd.DataFrame(
        {
            "debt": debt,
            "income": income,
            "vintage": start,
            "default_date": default.where(rng.random(len(month)) < true_pd),
            "usual_pd": expit(risk),
            "true_pd": true_pd,
        }
    )
