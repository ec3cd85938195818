"""The recommended cut-off and the break-even rate, on simulated books with known hazards."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import numpy_financial as npf
import pandas as pd
from scipy.special import expit

from benchmarks.measuring import LOANLENS, command
from benchmarks.simulated.true_cycle import OPTIONS

FUNDING, COST, LGD, MISSED, MONTHS = 0.04, 0.02, 0.7, 3, 72
COSTS = (f"--funding={FUNDING}", f"--cost={COST}")


def applicants(count: int, seed: int) -> pd.DataFrame:
    """Their rates follow the bureau's score only in part, and their debts not at all."""
    rng = np.random.default_rng(seed)
    quality, debt, noise = rng.normal(size=(3, count))
    return pd.DataFrame(
        {
            "loan_id": [f"L{number}" for number in range(count)],
            "amount": np.exp(rng.normal(9.2, 0.5, count)).round(-2),
            "rate": (11 - 1.5 * quality + 1.5 * noise).clip(3, 25).round(2),
            "term": rng.choice([24, 48], count),
            "bureau_score": (690 + 50 * quality).round(),
            "debt_ratio": (0.35 + 0.08 * debt).round(3),
        }
    )


def chances(loans: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Of default and of payoff at each age, as (loans, months). What is left is repaid when due."""
    age, term = np.arange(1, 49), loans.term.to_numpy()[:, None]
    risk = (-0.014 * (loans.bureau_score - 690) + 6 * (loans.debt_ratio - 0.35)).to_numpy()[:, None]
    default = expit(-5.3 + risk + 0.5 * (np.log(age / 14) - age / 14 + 1))
    default *= (age >= MISSED) & (age <= term)
    payoff = (1 - default) * np.where(age >= term, 1, 0.012)
    alive = np.c_[np.ones(len(loans)), np.cumprod(1 - default - payoff, axis=1)[:, :-1]]
    return alive * default, alive * payoff


def owed_after(loans: pd.DataFrame, rate: np.ndarray) -> np.ndarray:
    """After 0 to 48 instalments at this yearly `rate`, by numpy-financial."""
    amount, term = (loans[name].to_numpy(float)[:, None] for name in ("amount", "term"))
    monthly, paid = rate[:, None] / 12, np.minimum(np.arange(49), term)
    return np.asarray(-npf.fv(monthly, paid, npf.pmt(monthly, term, amount), amount))


def true_profit(loans: pd.DataFrame, rate: np.ndarray) -> np.ndarray:
    """Each one's expectation at this `rate`, over all the ways in which it can end."""
    owed, (default, payoff) = owed_after(loans, rate), chances(loans)
    earned = np.c_[0 * rate, owed[:, :-1].cumsum(axis=1)] * (rate[:, None] - FUNDING) / 12
    paid = (np.arange(1, 49) - MISSED).clip(0)
    ends = payoff * earned[:, 1:] + default * (earned[:, paid] - LGD * owed[:, paid])
    return np.asarray(ends.sum(axis=1) - COST * loans.amount)


def history(count: int, seed: int) -> pd.DataFrame:
    """Loans that were granted from 2016 to 2021, as they stood at the end."""
    loans, rng = applicants(count, seed), np.random.default_rng(seed + 1000)
    ending = (np.hstack(chances(loans)).cumsum(axis=1) < rng.random((count, 1))).sum(axis=1)
    age, start = ending % 48 + 1, np.sort(rng.integers(MONTHS, size=count))
    is_over = start + age < MONTHS
    is_default, first = is_over & (ending < 48), np.datetime64("2016-01")
    owed = owed_after(loans, loans.rate.to_numpy() / 100)[range(count), (age - MISSED).clip(0)]
    end = pd.Series((first + start + age).astype("datetime64[s]"))
    return loans.assign(
        origination_date=(first + start).astype("datetime64[s]"),
        status=np.select([is_default, is_over], ["default", "paid"], "running"),
        default_date=end.where(is_default),
        closed_date=end.where(is_over),
        loss=np.where(is_default, (owed * rng.normal(LGD, 0.1, count)).round(2), np.nan),
    )


def judged(loans: pd.DataFrame, scores: pd.DataFrame, cutoffs: pd.DataFrame) -> tuple[float, float]:
    """For these `loans`, from their `scores` and their table of `cutoffs`.

    It gives the best cut-off's share of the best possible profit, and the profit at the break-even
    rates over the amount lent.
    """
    best, profit = cutoffs[cutoffs.is_best].iloc[0], true_profit(loans, loans.rate.to_numpy() / 100)
    margin = scores.expected_profit / loans.amount
    is_approved = scores.pd <= best.cutoff if best.rule == "pd" else margin >= best.cutoff
    even = true_profit(loans, scores.break_even_rate.to_numpy())
    return profit[is_approved].sum() / profit.clip(0).sum(), even.sum() / loans.amount.sum()


def measure() -> Iterator[list[str]]:
    found = []
    for seed in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            root, loans = Path(scratch), applicants(20_000, seed + 100)
            history(40_000, seed).to_parquet(root / "loans.parquet")
            loans.to_parquet(root / "new.parquet")
            options = ("--loans=loans.parquet", *OPTIONS, "--use=decision")
            command(LOANLENS, "init", ".", *options, cwd=root)
            command(LOANLENS, "refit", cwd=root)
            for name in ("score", "cutoff"):
                command(LOANLENS, name, "new.parquet", f"--out={name}.csv", *COSTS, cwd=root)
            tables = (pd.read_csv(root / f"{name}.csv") for name in ("score", "cutoff"))
            found.append(judged(loans, *tables))
    shares, evens = zip(*found, strict=True)
    yield ["The best cut-off's profit, over the best possible", *(f"{x:.1%}" for x in shares)]
    yield ["The profit at the break-even rates, over the amount", *(f"{x:+.2%}" for x in evens)]
