"""Simulated loans whose true risk goes against their directions in places, and a test of steps."""

import numpy as np
import pandas as pd
from scipy.special import expit

GRADES = list("ABCDE")
DIRECTIONS = {"debt": 1, "score": -1, "income": -1, "grade": GRADES}
_ALONG = [-np.inf, -50, *np.linspace(-3, 3, 13), 50, np.inf]
STEPS = {
    "debt": _ALONG,
    "score": _ALONG,
    "income": [1, 20_000, 49_999, 50_000, 50_001, 80_000, 1e9],
    "grade": GRADES,
}


def awkward_loans(count=3000):
    """Risk waves along debt, flips along score in one region, and jumps at a round income. Grade
    B is riskier than C, and no loan has D."""
    rng = np.random.default_rng(0)
    debt, score, noise = rng.normal(size=(3, count))
    X = pd.DataFrame(
        {
            "debt": debt,
            "score": score,
            "income": np.where(rng.random(count) < 0.1, 50_000, rng.lognormal(10.8, 0.4, count)),
            "grade": rng.choice(list("ABCE"), count),
            "region": rng.choice(["north", "south", "west"], count),
            "savings": np.where(rng.random(count) < 0.4, np.nan, debt + noise / 2),
        }
    )
    odds = -1.8 + 0.6 * debt + np.sin(3 * debt) + score * np.where(X.region == "west", 0.5, -1.2)
    odds += (X.income == 50_000) + X.grade.map({"A": -0.7, "B": 0.6, "C": -0.3, "E": 0.7})
    return X, (rng.random(count) < expit(odds - 0.8 * X.savings.fillna(0))).to_numpy().astype(int)


def worst_step(model, loans, directions=DIRECTIONS, steps=STEPS):
    """The most that one step moves any loan's PD against a direction."""
    predict = model if callable(model) else lambda rows: model.predict_proba(rows)[:, 1]
    worst = 0.0
    for name, direction in directions.items():
        pds = np.array([predict(loans.assign(**{name: value})) for value in steps[name]])
        assert np.isfinite(pds).all()
        worst = max(worst, (np.diff(pds, axis=0) * (1 if direction == -1 else -1)).max())
    return worst
