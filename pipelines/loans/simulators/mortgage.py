"""A simulated mortgage panel whose true hazards are known."""

import numpy as np
import pandas as pd
from scipy.special import expit

# Verberne's (2019) table 6.1. The default rate is this simulator's own.
MONTHLY_RATES = {
    "relocation": 0.0048,
    "refinancing": 0.0036,
    "low_curtailment": 0.0031,
    "rate_buy_off": 0.0013,
    "reconsidering": 0.0009,
    "high_curtailment": 0.0004,
    "default": 0.0005,
}
REPAID = {"low_curtailment": 0.05, "high_curtailment": 0.2}
RESETS = ("rate_buy_off", "reconsidering")
_TERM, _OLDEST, _PILOT_LOANS = 360, 120, 4000


def simulate_mortgage(
    loans: int = 3000, *, first_vintage: str = "2020-01", months: int = 72, seed: int = 0
) -> pd.DataFrame:
    """Simulate one row for each loan and month, for `months` from `first_vintage`.

    A row describes the loan as its month starts, and `event` is what then happened. The columns
    `true_<event>` are the probabilities that it was drawn with. Three loans in five are up to ten
    years old when the panel starts.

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
    >>> simulate_mortgage(100, months=12).month.nunique()
    12
    """
    targets = np.array(list(MONTHLY_RATES.values()))
    levels = np.log(targets)
    for _ in range(4):
        _, hazards, _ = _run(_PILOT_LOANS, months, levels, 2**31)
        levels += np.log(targets / hazards.mean(axis=0))
    rows, hazards, events = _run(loans, months, levels, seed)
    ids = pd.array([f"M{n:07d}" for n in range(1, loans + 1)], "str")
    columns: dict[str, object] = {**rows, "loan_id": ids.take(rows["loan_id"])}
    for name in ("month", "origination_date", "maturity_date", "fixed_until"):
        columns[name] = (np.datetime64(first_vintage, "M") + rows[name]).astype("datetime64[s]")
    columns["event"] = pd.array([*MONTHLY_RATES, "none"], "str").take(events)
    columns |= {f"true_{name}": hazards[:, n] for n, name in enumerate(MONTHLY_RATES)}
    order = np.argsort(rows["loan_id"], kind="stable")
    return pd.DataFrame(columns).take(order).reset_index(drop=True)


def _market_rate(month: np.ndarray | int) -> np.ndarray:
    return np.round(3.6 + 1.1 * np.sin(month / 7.5) + 0.5 * np.cos(month / 23), 2)


def _house_prices(month: np.ndarray | int) -> np.ndarray:
    return np.exp(0.0025 * month + 0.08 * np.sin(month / 14))


def _run(
    loans: int, months: int, levels: np.ndarray, seed: int
) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """The panel's columns, with time in months from its start, and each row's hazards and event."""
    rng, names = np.random.default_rng(seed), np.array([*MONTHLY_RATES, "none"])
    is_old = rng.random(loans) < 0.6
    start = np.where(is_old, rng.integers(-_OLDEST, 0, loans), rng.integers(0, months, loans))
    fixed = rng.choice([60, 120, 240], loans, p=[0.3, 0.5, 0.2])
    fixed_since = start + np.maximum(0, -start) // fixed * fixed
    margin, age = rng.normal(0.2, 0.35, loans), rng.integers(24, 62, loans)
    rate = (_market_rate(fixed_since) + margin).round(2)
    balance = np.exp(rng.normal(12.3, 0.45, loans)) * (1 - np.maximum(0, -start) / 600)
    ltv, is_alive = (0.45 + 0.6 * rng.beta(4, 2, loans)).round(2), np.ones(loans, bool)
    parts = []
    for month in range(months):
        running = np.flatnonzero(is_alive & (start <= month))
        rows = {
            "loan_id": running,
            "month": np.full(len(running), month),
            "origination_date": start[running],
            "maturity_date": start[running] + _TERM,
            "fixed_until": (fixed_since + fixed)[running],
            "rate": rate[running],
            "market_rate": np.full(len(running), _market_rate(month)),
            "balance": balance[running].round(2),
            "house_price_ratio": (_house_prices(month) / _house_prices(start[running])).round(3),
            "original_ltv": ltv[running],
            "borrower_age": age[running] + (month - start[running]) // 12,
        }
        odds = np.exp(levels + _log_odds(rows))
        hazards = odds / (1 + odds.sum(axis=1, keepdims=True))
        events = (rng.random((len(running), 1)) >= hazards.cumsum(axis=1)).sum(axis=1)
        parts.append((rows, hazards, events))

        happened, monthly = names[events], rate[running].clip(0.01) / 1200
        left = start[running] + _TERM - month
        balance[running] *= 1 - monthly / ((1 + monthly) ** left - 1)
        for name, share in REPAID.items():
            balance[running[happened == name]] *= 1 - share
        reset = running[np.isin(happened, RESETS) | (rows["fixed_until"] == month + 1)]
        rate[reset] = (_market_rate(month + 1) + margin[reset]).round(2)
        fixed_since[reset] = month + 1
        is_alive[running] = np.isin(happened, ["none", *REPAID, *RESETS]) & (left > 1)
    tables, chances, drawn = zip(*parts, strict=True)
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return columns, np.concatenate(chances), np.concatenate(drawn)


def _log_odds(rows: dict[str, np.ndarray]) -> np.ndarray:
    """Against no event, up to each type's level, in the order of MONTHLY_RATES."""
    incentive = expit(2 * (rows["rate"] - rows["market_rate"] - 0.7))
    years, season = (rows["month"] - rows["origination_date"]) / 12, rows["month"] % 12
    near_reset = np.exp(-(rows["fixed_until"] - rows["month"]) / 18)
    prices, age = np.log(rows["house_price_ratio"]), (rows["borrower_age"] - 45) / 10
    ltv = rows["original_ltv"] / rows["house_price_ratio"]
    summer = np.cos((season - 6) * np.pi / 6)
    return np.column_stack(
        [
            1.4 * np.minimum(years, 4) / 4 + 1.2 * prices - 0.35 * age + 0.3 * summer,
            2.6 * incentive * (1 - 0.5 * expit(12 * (ltv - 0.9))) + 1.2 * near_reset,
            0.8 * incentive + 0.3 * age + 1.3 * (season == 11),
            2.8 * incentive - 1.0 * near_reset,
            3.0 * near_reset - 0.8 * incentive,
            1.0 * incentive + 0.4 * age + 0.8 * near_reset,
            4.0 * np.maximum(0, ltv - 0.7),
        ]
    )
