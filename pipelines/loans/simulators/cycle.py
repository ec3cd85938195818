"""A simulated book of instalment loans in an economy with a cycle. Its true losses are known."""

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.loans.per_loan.schedule import scheduled_balance

_TERMS, _MISSED, _YEARS_BEFORE, _WORKOUT_MONTHS = (36, 60), 4, 20, 8
_PURPOSES = {"consolidation": 0.0, "car": -0.3, "home": -0.15, "business": 0.45}


def simulate_cycle(
    loans: int = 30_000, *, first_vintage: str = "2016-01", months: int = 120, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate instalment loans and their economy, as known at the end of the last of `months`.

    Recessions come at random, about one in eight years. A loan's hazard of default rises with
    unemployment and with its rise over the last year. It also follows the loan's age, and effects
    of its vintage and of the calendar that no series shows. A workout takes eight months on
    average, and a slow one loses more.

    Parameters
    ----------
    loans, first_vintage, months
        So many loans are granted evenly over so many months, from that one on.
    seed
        Of all draws.

    Returns
    -------
    loans : DataFrame
        One row a loan. A running one has `true_pd`, its chance of default in the next 12 months,
        and `true_loss`, its expected loss over its life, both in the economy that follows.
        `true_default_date` and `true_realised_loss` say what then became of each loan.
    economy : DataFrame
        The `date` and the `unemployment` rate, from 20 years before the first loan until the last
        has ended.

    Examples
    --------
    >>> loans, economy = simulate_cycle(1000)
    >>> sorted(set(loans.status)), list(economy)
    (['default', 'paid', 'running'], ['date', 'unemployment'])
    """
    rng, before, longest = np.random.default_rng(seed), 12 * _YEARS_BEFORE, max(_TERMS)
    unemployment = _unemployment(before + months + longest, rng)
    rise = unemployment - np.roll(unemployment, 12)
    calendar = (0.12 * (unemployment - 5.5) + 0.1 * rise)[before:]
    calendar += _wandering(len(calendar), 0.1, 24, rng)
    vintage, quality = np.sort(rng.integers(months, size=loans)), rng.normal(size=loans)
    book = pd.DataFrame(
        {
            "loan_id": [f"C{number:07d}" for number in range(1, loans + 1)],
            "amount": np.exp(rng.normal(9.2, 0.5, loans)).round(-2),
            "rate": (11 - 2 * quality + rng.normal(0, 1, loans)).clip(4, 25).round(2),
            "term": rng.choice(_TERMS, loans, p=[0.6, 0.4]),
            "bureau_score": (690 + 50 * quality).clip(450, 850).round(),
            "debt_ratio": expit(rng.normal(-1.1, 0.7, loans)).round(3),
            "purpose": rng.choice(list(_PURPOSES), loans, p=[0.45, 0.25, 0.2, 0.1]),
        }
    )
    risk = -0.6 * quality + 2 * (book.debt_ratio - 0.27) + book.purpose.map(_PURPOSES)
    risk = risk.to_numpy() + _wandering(months, 0.1, 36, rng)[vintage]
    amount, rate, term = (book[name].to_numpy() for name in ("amount", "rate", "term"))
    lgd = np.where(book.purpose == "car", 0.45, 0.7)

    end, is_default, owed = np.full(loans, np.inf), np.zeros(loans, bool), np.zeros(loans)
    alive, true_pd, true_loss = np.ones(loans), np.zeros(loans), np.zeros(loans)
    for age in range(1, longest + 1):
        seasoning = np.log(age / 14) - age / 14 + 1 if age >= _MISSED else -np.inf
        default = expit(-5.6 + risk + 0.6 * seasoning + calendar[vintage + age]) * (age <= term)
        payoff = np.where(age >= term, 1 - default, 0.012 * np.exp(-0.2 * risk))
        exposure = scheduled_balance(amount, rate / 100, term, age - _MISSED)
        draw, is_ahead = rng.random(loans), vintage + age >= months
        ends = (end == np.inf) & (draw < default + payoff)
        end[ends], owed[ends] = (vintage + age)[ends], exposure[ends]
        is_default |= ends & (draw < default)
        true_pd += alive * default * (is_ahead & (vintage + age < months + 12))
        true_loss += alive * default * is_ahead * exposure * lgd
        alive *= np.where(is_ahead, 1 - default - payoff, 1)
    workout = rng.geometric(1 / _WORKOUT_MONTHS, loans) * is_default
    slowness = np.log(workout.clip(1)) - np.log(workout[is_default].clip(1)).mean()
    loss = is_default * owed * (lgd + 0.08 * slowness + rng.normal(0, 0.08, loans)).clip(0, 1.1)

    def dates(month: np.ndarray, is_known: np.ndarray | bool = True) -> pd.Series:
        days = np.datetime64(first_vintage, "M") + month.astype(int)
        return pd.Series(days.astype("datetime64[s]")).where(is_known & (month == month))

    is_running, is_closed = end >= months, end + workout < months
    book = book.assign(
        origination_date=dates(vintage),
        status=np.select([is_running, is_default], ["running", "default"], "paid"),
        default_date=dates(end, is_default & ~is_running),
        closed_date=dates(end + workout, is_closed),
        loss=np.where(is_default & is_closed, loss.round(2), np.nan),
        true_pd=np.where(is_running, true_pd, np.nan),
        true_loss=np.where(is_running, true_loss, np.nan),
        true_default_date=dates(end, is_default),
        true_realised_loss=loss.round(2),
    )
    days = dates(np.arange(len(unemployment)) - before)
    return book, pd.DataFrame({"date": days, "unemployment": unemployment.round(1)})


def _unemployment(months: int, rng: np.random.Generator) -> np.ndarray:
    """A recession lifts it for a year and a half, and it then falls back slowly."""
    starts = (rng.random(months) < 1 / 96) * rng.uniform(2, 6, months)
    excess, found = 1.0, []
    for push in np.convolve(starts, np.hanning(18) / 8.5)[:months] + rng.normal(0, 0.08, months):
        found.append(excess := 0.975 * excess + push)
    return 4 + np.array(found)


def _wandering(months: int, sd: float, memory: float, rng: np.random.Generator) -> np.ndarray:
    likeness = np.exp(-np.abs(np.arange(months)[:, None] - np.arange(months)) / memory)
    return np.asarray(sd * np.linalg.cholesky(likeness) @ rng.normal(size=months))
