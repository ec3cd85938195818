"""How a pool's balance runs off, given each loan's chance of each event."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from pipelines.loans.per_loan.schedule import scheduled_balance
from pipelines.models.hazard.competing import cpr


@dataclass(frozen=True)
class Projection:
    """Each figure comes with `_low` and `_high`, if the model has passes."""

    paths: pd.DataFrame
    """By `shift` and `month`: the `balance` as the period ends, and its `cpr`."""
    summary: pd.DataFrame
    """By `shift`: the first year's `cpr`, the `balance` after it, and `wal` in years."""
    loans: int
    balance: float
    runs: dict[float, "RunOff"] = field(default_factory=dict, repr=False)
    """By shift, the pool's whole life."""


@dataclass(frozen=True)
class Effects:
    """What each event does, as one entry an event."""

    prepaid: np.ndarray
    lost: np.ndarray
    resets: np.ndarray


@dataclass(frozen=True)
class RunOff:
    """Sums over the pool, as (periods, passes)."""

    scheduled: np.ndarray
    prepaid: np.ndarray
    defaulted: np.ndarray
    balance: np.ndarray
    at_risk: np.ndarray
    defaults: np.ndarray
    prepayments: np.ndarray
    """With `at_risk` and `defaults`, a number of loans. A prepayment here ends its loan."""

    def __add__(self, other: Self) -> "RunOff":
        return RunOff(*(values + vars(other)[name] for name, values in vars(self).items()))

    def cpr(self, periods_a_year: int) -> np.ndarray:
        """Of the balance that is left after the scheduled payment."""
        at_risk = self.prepaid + self.defaulted + self.balance
        return np.asarray(cpr(self.prepaid / np.maximum(at_risk, 1e-300), periods_a_year))

    def average_life(self, periods_a_year: int) -> np.ndarray:
        """In years. A default counts as principal returned, and so does any balance at the end."""
        principal = self.scheduled + self.prepaid + self.defaulted
        principal[-1] += self.balance[-1]
        years = np.arange(1, len(principal) + 1) / periods_a_year
        return np.asarray(years @ principal / principal.sum(axis=0))


def scheduled_share(rate: np.ndarray, months_left: np.ndarray, step: int) -> np.ndarray:
    """The share of an annuity's balance that falls due in `step` months; none without a maturity.

    >>> scheduled_share(np.array([0.0, 6.0]), np.array([4.0, 1.0]), 1).round(6).tolist()
    [0.25, 1.0]
    """
    return np.asarray(np.nan_to_num(1 - scheduled_balance(1.0, rate / 100, months_left, step)))


def run_off(
    balance: np.ndarray,
    periods: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]],
    effects: Effects,
    loans: np.ndarray | float = 1.0,
) -> RunOff:
    """Follow the expected balance in two states: at the loan's own rate, and after a reset.

    Each period gives the probabilities as (states, loans, passes, events), the scheduled shares
    as (states, loans), and which loans' fixed period is over when it ends. Each `balance` is
    that of so many `loans`.
    """
    state, sums = np.stack([balance, np.zeros_like(balance)])[..., None], []
    running = np.reshape(loans, (-1, 1))
    for chances, due, expires in periods:
        shares = state / state.sum(axis=0).clip(1e-300)
        counts = [
            running * (shares * (chances @ ends)).sum(axis=0)
            for ends in (effects.lost, effects.prepaid == 1)
        ]
        counts, running = [running + 0 * counts[0], *counts], running - sum(counts)
        left = state * (1 - due[..., None])
        prepaid, lost = left * (chances @ effects.prepaid), left * (chances @ effects.lost)
        scheduled, state = np.broadcast_to(state - left, lost.shape), left - prepaid - lost
        moved = np.where(expires[:, None], state[0], left[0] * (chances[0] @ effects.resets))
        state = state + np.stack([-moved, moved])
        flows = [flow.sum(axis=0) for flow in (scheduled, prepaid, lost, state)]
        sums.append([flow.sum(axis=0) for flow in (*flows, *counts)])
    return RunOff(*np.swapaxes(sums, 0, 1))
