"""What an annuity owes on schedule."""

from typing import Any

import numpy as np


def scheduled_balance(balance: Any, rate: Any, remaining: Any, payments: Any) -> np.ndarray:
    """After so many equal monthly instalments, of the `remaining` ones that repay it.

    >>> scheduled_balance(1200, 0, 12, np.array([0, 3, 12])).round(4).tolist()
    [1200.0, 900.0, 0.0]
    """
    growth, left = np.log1p(np.maximum(rate, 1e-9) / 12), np.maximum(remaining, 1)
    owed = np.expm1(growth * (np.clip(payments, 0, left) - left))
    return np.asarray(balance * owed / np.expm1(-growth * left) + 0.0)
