"""A simulated book whose risk can change from one vintage to the next."""

import numpy as np
import pandas as pd
from scipy.special import expit


def book_with_break(
    *, start="2100-01", shift=0.9, loans=24_000, first="2020-01", months=60, seed=0
):
    """From the vintage `start` on, log-odds are higher by `shift`. Loans default at six months."""
    rng = np.random.default_rng(seed)
    vintage = np.datetime64(first) + np.sort(rng.integers(months, size=loans))
    x, z = rng.normal(size=(2, loans))
    risk = expit(-2.6 - 0.7 * x + 0.5 * z + shift * (vintage >= np.datetime64(start)))
    is_bad = (rng.random(loans) < risk) & (vintage + 6 <= vintage.max())
    return pd.DataFrame(
        {
            "loan_id": [f"L{number}" for number in range(loans)],
            "origination_date": vintage.astype("datetime64[s]"),
            "bureau_score": (690 + 50 * x).round(),
            "utilisation": expit(z).round(3),
            "status": np.where(is_bad, "default", "performing"),
            "default_date": pd.Series((vintage + 6).astype("datetime64[s]")).where(is_bad),
        }
    )
