"""A simulated tape of instalment loans whose true hazards, lifetime PDs and losses are known."""

import numpy as np
import pandas as pd
from scipy.special import expit

LGD = 0.55
# A loan's states: 0 is clean, 1 to 6 are the months since it caught up, and then come one to three
# missed payments. The fourth is a default.
_MEMORY, _STATES, _MISSED_AT_DEFAULT, _WORKOUT_MONTHS = 6, 10, 4, 4
_DEFAULT, _PAID = _STATES, _STATES + 1
_PURPOSES = {"consolidation": 0.0, "car": -0.3, "home": -0.15, "business": 0.45}


def simulate_tape(
    loans: int = 20_000, *, first_vintage: str = "2021-01", months: int = 60, seed: int = 0
) -> pd.DataFrame:
    """Simulate a monthly tape of amortising loans, as known at the end of its last month.

    A loan misses a payment more often with a low bureau score, a high debt ratio or recent arrears.
    It then catches up or falls further behind, defaults at 105 days past due, and is written off
    four months later with a mean loss of 55%. Loans are also repaid early.

    Parameters
    ----------
    loans, first_vintage, months
        So many loans are granted evenly over the tape's months.
    seed
        Of all draws.

    Returns
    -------
    DataFrame
        One row for each loan and month. The last month's open loans have their true `true_pd` (over
        12 months) and `true_pd_lifetime`, and the discounted losses `true_loss` and
        `true_loss_lifetime`.

    Examples
    --------
    >>> tape = simulate_tape(100, months=12)
    >>> tape.loan_id.nunique(), tape.month.nunique()
    (100, 12)
    """
    rng = np.random.default_rng(seed)
    book = _granted(loans, months, rng)
    risk, first = book.pop("risk").to_numpy(), np.datetime64(first_vintage, "M")
    vintage, term = book.pop("vintage").to_numpy(), book.term.to_numpy()
    state, in_default = np.zeros(loans, int), np.zeros(loans, int)
    balance, rate = book.amount.to_numpy(copy=True), book.rate.to_numpy()
    is_open, tables = np.zeros(loans, bool), []
    for month in range(months):
        old = np.flatnonzero(is_open)
        age, before = month - vintage[old], balance[old]
        is_running = state[old] < _DEFAULT
        chances = _moves(np.eye(_STATES)[state[old] % _STATES], risk[old], age >= term[old])
        drawn = (chances.cumsum(axis=1) < rng.random((len(old), 1))).sum(axis=1).clip(max=_PAID)
        state[old] = np.where(is_running, drawn, _DEFAULT)
        in_default[old] += ~is_running
        missed = (state[old] - _MEMORY).clip(0)
        owed = np.where(state[old] == _PAID, 0, _owed(book.iloc[old], age - missed))
        balance[old] = np.where(is_running, owed, before)
        payment = np.zeros(loans)
        paid = before * (1 + rate[old] / 12) - balance[old]
        payment[old] = np.where(balance[old] < before, paid, 0)
        rows = np.flatnonzero(is_open | (vintage == month))
        is_lost, is_paid = in_default[rows] == _WORKOUT_MONTHS, state[rows] == _PAID
        behind = np.where(is_paid, 0, (state[rows] - _MEMORY).clip(0) + in_default[rows])
        lgd = rng.beta(10 * LGD, 10 - 10 * LGD, len(rows))
        columns = {
            "loan": rows,
            "month": (first + month).astype("datetime64[s]"),
            "status": is_paid + 2 * is_lost,
            "days_past_due": (30 * behind - 15).clip(0),
            "balance": balance[rows].round(2),
            "payment": payment[rows].round(2),
            "loss": np.where(is_lost, balance[rows] * lgd, np.nan).round(2),
        }
        tables.append(pd.DataFrame(columns))
        is_open[rows] = ~(is_lost | is_paid)
    last = tables[-1].loan[tables[-1].status == 0]
    truth = _truth(book.iloc[last], risk[last], state[last], months - 1 - vintage[last])
    tables[-1] = tables[-1].join(truth.set_axis(last.index))
    tape = pd.concat(tables, ignore_index=True)
    tape["status"] = pd.array(["open", "paid", "written off"], "str").take(tape.status)
    book["origination_date"] = (first + vintage).astype("datetime64[s]")
    granted = book.iloc[tape.pop("loan")].reset_index(drop=True)
    return pd.concat([granted[["loan_id"]], tape, granted.drop(columns="loan_id")], axis=1)


def _granted(loans: int, months: int, rng: np.random.Generator) -> pd.DataFrame:
    quality = rng.normal(size=loans)
    book = pd.DataFrame(
        {
            "loan_id": [f"T{number:07d}" for number in range(1, loans + 1)],
            "vintage": np.sort(rng.integers(months, size=loans)),
            "amount": np.exp(rng.normal(9.2, 0.5, loans)).round(-2),
            "term": rng.choice([24, 36, 48], loans, p=[0.25, 0.45, 0.3]),
            "rate": (0.1 - 0.015 * quality + rng.normal(0, 0.01, loans)).clip(0.03, 0.2).round(4),
            "bureau_score": (690 + 50 * quality).clip(450, 850).round(),
            "debt_ratio": expit(rng.normal(-1.1, 0.7, loans)).round(3),
            "purpose": rng.choice(list(_PURPOSES), loans, p=[0.45, 0.25, 0.2, 0.1]),
        }
    )
    risk = -0.45 * (book.bureau_score - 690) / 50 + 1.5 * (book.debt_ratio - 0.27)
    return book.assign(risk=risk + book.purpose.map(_PURPOSES))


def _moves(shares: np.ndarray, risk: np.ndarray, is_due: np.ndarray) -> np.ndarray:
    """From the shares in each running state to those a month later, with default and repayment."""
    after = np.zeros((len(shares), _PAID + 1))
    for state in range(_MEMORY + 1):
        misses = expit(-3.7 + risk + (1.3 if state else 0))
        repays = (1 - misses) * 0.012 * np.exp(-0.3 * risk)
        after[:, _MEMORY + 1] += shares[:, state] * misses
        after[:, _PAID] += shares[:, state] * repays
        following = state + 1 if 0 < state < _MEMORY else 0
        after[:, following] += shares[:, state] * (1 - misses - repays)
    for state, odds in enumerate((-0.6, 0.4, 1.1), start=_MEMORY + 1):
        rolls = expit(odds + 0.25 * risk)
        after[:, state + 1] += shares[:, state] * rolls
        after[:, 1] += shares[:, state] * (1 - rolls)
    # Past its last instalment, a loan that is up to date is over.
    after[is_due, _PAID] += after[is_due, : _MEMORY + 1].sum(axis=1)
    after[is_due, : _MEMORY + 1] = 0
    return after


def _owed(book: pd.DataFrame, payments: np.ndarray) -> np.ndarray:
    growth, term = 1 + book.rate.to_numpy() / 12, book.term.to_numpy()
    left = (growth**term - growth ** payments.clip(0, term)) / (growth**term - 1)
    return np.asarray(book.amount.to_numpy() * left)


def _truth(
    book: pd.DataFrame, risk: np.ndarray, state: np.ndarray, age: np.ndarray
) -> pd.DataFrame:
    """The chain is followed exactly, to each loan's end."""
    is_running, term = state < _DEFAULT, book.term.to_numpy()
    shares = np.eye(_STATES)[state % _STATES] * is_running[:, None]
    # A loan in default was last up to date four payments before it got there.
    pds, losses, found = 1.0 - is_running, np.where(is_running, 0, np.nan), {}
    for ahead in range(1, term.max(initial=12) + _MISSED_AT_DEFAULT + 1):
        after = _moves(shares, risk, age + ahead >= term)
        shares, defaults = after[:, :_STATES], after[:, _DEFAULT]
        owed = _owed(book, age + ahead - _MISSED_AT_DEFAULT)
        pds = pds + defaults
        losses = losses + defaults * LGD * owed / (1 + book.rate.to_numpy() / 12) ** ahead
        if ahead == 12:
            found = {"true_pd": pds, "true_loss": losses}
    return pd.DataFrame(found | {"true_pd_lifetime": pds, "true_loss_lifetime": losses})
