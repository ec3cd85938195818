"""A simulated consumer book whose true default probabilities are known."""

import numpy as np
import pandas as pd
from scipy.special import expit

HORIZON = 12
_PURPOSES = {"consolidation": 0.0, "car": -0.4, "home": -0.2, "medical": 0.3, "business": 0.7}
_HOUSING = {"rent": 0.2, "mortgage": -0.1, "own": -0.25}


def simulate_consumer(
    loans: int = 30_000, *, first_vintage: str = "2020-01", months: int = 72, seed: int = 0
) -> pd.DataFrame:
    """Simulate instalment loans over `months` vintages, as known at the end of the last.

    `true_pd` is each loan's probability of default within 12 months. It bends in utilisation and
    age, steps in debt ratio, has two interactions, is higher where the bureau score is blank, and
    rises with unemployment, which peaks two fifths of the way through the vintages. `region` has
    no effect. Loans also default in their second and third years.

    Parameters
    ----------
    loans
        The number of loans.
    first_vintage
        The month in which the first loans are granted, as YYYY-MM.
    months
        The number of months that the book covers.
    seed
        The seed of all draws.

    Examples
    --------
    >>> len(simulate_consumer(1000))
    1000
    """
    rng = np.random.default_rng(seed)
    vintage = np.sort(rng.integers(months, size=loans))
    first = np.datetime64(first_vintage, "M")
    downturn = np.exp(-0.5 * ((vintage - 0.4 * months) / (0.08 * months)) ** 2)

    quality = rng.normal(size=loans)
    age = np.clip(18 + rng.gamma(4, 6, loans), 18, 85).round()
    income = np.exp(rng.normal(10.7 + 0.12 * quality, 0.5)).round(-2)
    book = pd.DataFrame(
        {
            "loan_id": [f"L{number:07d}" for number in range(1, loans + 1)],
            "origination_date": (first + vintage).astype("datetime64[s]"),
            "amount": np.clip(income * rng.beta(2, 7, loans), 500, None).round(-2),
            "term": rng.choice([36, 60], loans, p=[0.7, 0.3]),
            "income": income,
            "debt_ratio": expit(rng.normal(-1.1 - 0.2 * quality, 0.7)).round(3),
            "bureau_score": (690 + 45 * quality + rng.normal(0, 25, loans)).clip(450, 850).round(),
            "utilisation": expit(rng.normal(-0.2 - 0.6 * quality, 1.2)).round(3),
            "inquiries": rng.poisson(np.exp(-0.25 * quality)),
            "age": age,
            "years_employed": np.minimum(rng.exponential(6, loans), age - 18).round(1),
            "purpose": rng.choice(list(_PURPOSES), loans, p=[0.45, 0.2, 0.17, 0.1, 0.08]),
            "housing": rng.choice(list(_HOUSING), loans, p=[0.45, 0.4, 0.15]),
            "region": rng.choice(["north", "east", "south", "west"], loans),
            "unemployment": (4.5 + 4 * downturn + rng.normal(0, 0.4, loans)).round(1),
        }
    )
    book.loc[rng.random(loans) < np.where(age < 28, 0.2, 0.03), "bureau_score"] = np.nan
    book.loc[rng.random(loans) < 0.06, "years_employed"] = np.nan

    true_pd = expit(_log_odds(book))
    draw = rng.random(loans)
    early, late = draw < true_pd, draw < 1 - (1 - true_pd) ** 2
    wait = np.where(early, rng.integers(3, HORIZON + 1, loans), rng.integers(13, 37, loans))
    defaulted = late & (vintage + wait < months)
    book["status"] = np.where(defaulted, "default", "performing")
    book["default_date"] = pd.Series((first + vintage + wait).astype("datetime64[s]"))[defaulted]
    book["true_pd"] = true_pd
    return book


def _log_odds(book: pd.DataFrame) -> np.ndarray:
    bureau = ((book.bureau_score - 690) / 50).fillna(-0.8)
    burden = book.amount / book.income
    terms = (
        -0.6 * bureau
        + 3.0 * (book.utilisation - 0.3) ** 2
        + 0.7 * expit((book.debt_ratio - 0.4) * 30)
        + 0.0006 * (book.age - 48) ** 2
        + 0.3 * np.log1p(book.inquiries)
        - 0.25 * np.log1p(book.years_employed.fillna(1))
        + book.purpose.map(_PURPOSES)
        + book.housing.map(_HOUSING)
        + 0.18 * (book.unemployment - 4.5)
        + 5.0 * (burden - 0.22) * (book.term == 60)
        + 0.5 * np.minimum(book.inquiries, 4) * (book.utilisation - 0.45)
    )
    return np.asarray(terms - 4.0, dtype=float)
