"""Encoded loans, and which of them each member of an ensemble learns from and stops on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipelines.features.inputs import Sample
from pipelines.loans.splits import rarer_count
from pipelines.plumbing.errors import LoanlensError

_FOLDS = 5


@dataclass(frozen=True)
class Rows:
    inputs: np.ndarray
    response: np.ndarray
    weight: np.ndarray
    train_rows: np.ndarray
    """Row numbers, as (members, loans)."""
    early_stopping_rows: np.ndarray
    judged_together: bool = False
    """Judge each row by the mean of the members that stop on it, and not each member alone."""
    drawn: np.ndarray | None = None
    """Which of the training loans these are, if they are not all."""


def member_rows(
    training: Sample, validation: Sample | None, *, members: int, balance: bool, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that each member learns from and stops on. Validation rows follow training rows.

    Without a validation set each member holds out another fold, so together they learn from all.
    """
    loans, rng = len(training.bad), np.random.default_rng(seed)
    rarer = require_both_kinds(training)
    if validation:
        learn = [np.arange(loans)] * members
        stop = [loans + np.arange(len(validation.bad))] * members
    else:
        folds = max(_FOLDS, min(members, rarer))
        # The same folds under every seed: they would otherwise be the largest part of its noise.
        fold = training.folds(folds, seed=0)
        learn = [np.flatnonzero(fold != member % folds) for member in range(members)]
        stop = [np.flatnonzero(fold == member % folds) for member in range(members)]
    if balance:
        learn = [_balanced(rows, training, rng) for rows in learn]
    return _stacked(learn, rng), _stacked(stop, rng)


def require_both_kinds(training: Sample) -> int:
    """The number of rows of the rarer outcome, if it is enough to train on."""
    if (rarer := rarer_count(training.bad, training.borrowers)) < _FOLDS:
        kinds = "good and bad loans" if training.response is None else "high and low responses"
        raise LoanlensError(f"A network needs {_FOLDS} each of {kinds}, but has only {rarer}.")
    return rarer


def undersampled(training: Sample, *, seed: int) -> np.ndarray:
    """A mask of the rows to keep."""
    rows = np.arange(len(training.bad))
    return np.isin(rows, _balanced(rows, training, np.random.default_rng(seed)))


def holds_out_every_row(settings: Any) -> bool:
    """Whether a network's members leave no row without a held-out prediction."""
    return bool(getattr(settings, "resample", False) or settings.members >= _FOLDS)


def half_samples(
    loans: int, *, members: int, seed: int, borrowers: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """For each member a random half of the rows, and the other half.

    A fit to half of the rows strays from a fit to all about as far as that strays from the truth.
    Rows go in pairs, of which each member gets one, so that every row serves equally often.
    """
    rng = np.random.default_rng(seed)
    if borrowers is not None:
        distinct, position = np.unique(borrowers, return_inverse=True)
        chosen = half_samples(len(distinct), members=members, seed=seed)[0]
        halves = [np.isin(position, half) for half in chosen]
        inside, outside = ([np.flatnonzero(half == side) for half in halves] for side in (1, 0))
        return _stacked(inside, rng), _stacked(outside, rng)
    pairs = np.resize(rng.permutation(loans), (2, (loans + 1) // 2))
    sides = rng.permuted(np.tile(np.arange(members)[:, None] % 2, pairs.shape[1]), axis=0)
    return np.take_along_axis(pairs, sides, 0), np.take_along_axis(pairs, 1 - sides, 0)


def _balanced(rows: np.ndarray, training: Sample, rng: np.random.Generator) -> np.ndarray:
    """All of the lighter class, and a draw of the other that weighs about as much."""
    classes = (rows[training.bad[rows] == outcome] for outcome in (0, 1))
    light, heavy = sorted(classes, key=lambda side: training.weight[side].sum())
    share = training.weight[light].sum() / training.weight[heavy].sum()
    return np.r_[light, rng.permutation(heavy)[: int(np.ceil(share * len(heavy)))]]


def _stacked(members: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Members differ by a few rows at most; a shorter one repeats some."""
    longest = max(map(len, members))
    return np.stack([np.resize(rng.permutation(rows), longest) for rows in members])
