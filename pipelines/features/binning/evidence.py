"""The formulas of weight of evidence, on arrays of goods and bads."""

import numpy as np
from scipy.special import xlogy

_IV_CLASSES = {0.02: "useless", 0.1: "weak", 0.3: "medium", 0.5: "strong", np.inf: "suspicious"}


def tally(bins: np.ndarray, bad: np.ndarray, weight: np.ndarray, size: int) -> np.ndarray:
    """Rows, goods and bads by bin, as an array of shape (3, size)."""
    cell = 2 * bins.astype(np.intp, copy=False) + (bad == 1)
    rows, loans = (np.bincount(cell, part, 2 * size) for part in (None, weight))
    return np.vstack([rows[::2] + rows[1::2], loans[::2], loans[1::2]], dtype=float)


def weight_of_evidence(
    goods: np.ndarray, bads: np.ndarray, totals: tuple[float, float], *, smoothing: float = 0.0
) -> np.ndarray:
    """ln(share of goods / share of bads), where `totals` are all goods and all bads.

    Smoothing adds that many loans of the rarer class, and the other in the portfolio's
    proportion, which pulls towards zero and never past it. A bin that lacks a class gets 0.5.

    >>> weight_of_evidence(np.array([30.0, 0]), np.array([10.0, 0]), (60, 40)).round(4).tolist()
    [0.6931, 0.0]
    """
    added = np.where((goods <= 0) | (bads <= 0), max(smoothing, 0.5), smoothing) / min(totals)
    return np.asarray(np.log((goods / totals[0] + added) / (bads / totals[1] + added)))


def information(goods: np.ndarray, bads: np.ndarray, totals: tuple[float, float]) -> np.ndarray:
    """Each bin's part of the information value: (share of goods - share of bads) x WOE."""
    return (goods / totals[0] - bads / totals[1]) * weight_of_evidence(goods, bads, totals)


def iv_class(iv: float) -> str:
    return next(name for limit, name in _IV_CLASSES.items() if iv < limit)


def bin_deviance(goods: np.ndarray, bads: np.ndarray) -> np.ndarray:
    """Each bin's deviance when its loans get its own default rate."""
    loans = goods + bads
    return np.asarray(2 * (xlogy(loans, loans) - xlogy(goods, goods) - xlogy(bads, bads)))


def contrast(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How far the deviance falls when two groups, each as (goods, bads), get their own rates."""
    return np.asarray(bin_deviance(*(one + other)) - bin_deviance(*one) - bin_deviance(*other))
