"""How a pool's balance runs off, given each loan's chance of each event."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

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


def scheduled_balance(balance: Any, rate: Any, remaining: Any, payments: Any) -> np.ndarray:
    """After so many equal monthly instalments, of the `remaining` ones that repay it.

    >>> scheduled_balance(1200, 0, 12, np.array([0, 3, 12])).round(4).tolist()
    [1200.0, 900.0, 0.0]
    """
    growth, left = np.log1p(np.maximum(rate, 1e-9) / 12), np.maximum(remaining, 1)
    owed = np.expm1(growth * (np.clip(payments, 0, left) - left))
    return np.asarray(balance * owed / np.expm1(-growth * left) + 0.0)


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
) -> RunOff:
    """Follow the expected balance in two states: at the loan's own rate, and after a reset.

    Each period gives the probabilities as (states, loans, passes, events), the scheduled shares
    as (states, loans), and which loans' fixed period is over when it ends.
    """
    state, sums = np.stack([balance, np.zeros_like(balance)])[..., None], []
    for chances, due, expires in periods:
        left = state * (1 - due[..., None])
        prepaid, lost = left * (chances @ effects.prepaid), left * (chances @ effects.lost)
        scheduled, state = np.broadcast_to(state - left, lost.shape), left - prepaid - lost
        moved = np.where(expires[:, None], state[0], left[0] * (chances[0] @ effects.resets))
        state = state + np.stack([-moved, moved])
        sums.append([flow.sum(axis=(0, 1)) for flow in (scheduled, prepaid, lost, state)])
    return RunOff(*np.swapaxes(sums, 0, 1))
