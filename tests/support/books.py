"""Small simulated books with two normal features, whose true default rate is known."""

import numpy as np
import pandas as pd
from scipy.special import expit

from tests.support.workspaces import call

UNDATED = ("--target", "status", "--bad", "bad")
DATED = (*UNDATED, "--date", "issued", "--event-date", "defaulted", "--horizon", "12")


def undated_loans(count=3000, *, intercept=-2.2, seed=0):
    rng = np.random.default_rng(seed)
    debt, income = rng.normal(size=(2, count))
    is_bad = rng.random(count) < expit(intercept + 0.7 * debt - 0.4 * income)
    status = np.where(is_bad, "bad", "good")
    return pd.DataFrame({"debt": debt, "income": income, "status": status})


def dated_loans(count=6000, *, intercept=-2.85, seed=0):
    """Issued from 2021 to 2023, and exported as that year ends."""
    rng, loans = (
        np.random.default_rng(seed + 1),
        undated_loans(count, intercept=intercept, seed=seed),
    )
    days = np.linspace(0, 1094, count).round()
    issued = pd.Series(pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D"))
    defaulted = issued + pd.to_timedelta(rng.integers(90, 361, count), "D")
    is_bad = (loans.status == "bad") & (defaulted <= "2023-12-31")
    status = np.where(is_bad, "bad", "good")
    return loans.assign(status=status, issued=issued, defaulted=defaulted.where(is_bad))


def init(root, loans, *options):
    """What `init` prints. The portfolio is named `book`."""
    root.mkdir(exist_ok=True)
    loans.to_csv(root / "loans.csv", index=False)
    return call(root, "init", ".", "--loans", "loans.csv", "--name", "book", *options)
