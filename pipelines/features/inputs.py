"""The edge of every estimator: a user's table, outcome and weights, checked and typed once."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.errors import LoanlensError, listed
from pipelines.loans.follow_up import checked_follow_up
from pipelines.loans.inference import infer_type
from pipelines.loans.labels import require_names
from pipelines.loans.schema import ColumnType
from pipelines.loans.values import conform, is_numeric
from pipelines.progress import log


@dataclass(frozen=True)
class Sample:
    """Loans with their outcomes (0 or 1) and frequency weights."""

    frame: pd.DataFrame
    bad: np.ndarray
    weight: np.ndarray
    response: np.ndarray | None = None
    """For a regressor. `bad` then marks the rows above the mean, which is all that bins need."""
    follow_up: pd.DataFrame | None = None
    """By position, how long each row has been seen: a `follow_up` table, or a panel's `age`."""

    @classmethod
    def of_response(cls, X: Any, response: np.ndarray, weight: np.ndarray) -> "Sample":
        """With several columns of response, the first is the one that bins follow."""
        first = response.reshape(len(response), -1)[:, 0]
        if not (weight > 0).any() or np.ptp(first[weight > 0]) == 0:
            raise LoanlensError(
                "The response is the same in every row, so there is nothing to fit."
            )
        is_high = first > np.average(first, weights=weight)
        return cls(as_frame(X), is_high.astype(float), weight, response).take(weight > 0)

    @classmethod
    def of(cls, X: Any, y: Any, sample_weight: Any = None, follow_up: Any = None) -> "Sample":
        """Rows with a blank outcome or no weight are left out."""
        frame = as_frame(X)
        outcome = pd.Series(y if isinstance(y, pd.Series) else np.ravel(y))
        weight = np.ones(len(frame)) if sample_weight is None else np.asarray(sample_weight, float)
        if not (len(frame),) == outcome.shape == weight.shape:
            raise LoanlensError(
                f"X has {len(frame)} rows, y {len(outcome)} and sample_weight {weight.size}."
            )
        require_aligned(X, y)
        if not (np.isfinite(weight) & (weight >= 0)).all():
            raise LoanlensError("sample_weight must be finite and not negative.")
        bad = _zeros_and_ones(outcome)
        if blank := int(np.isnan(bad).sum()):
            log.warning(f"{blank:,} rows have a blank outcome and are left out.")
        require_aligned(X, follow_up)
        known = None if follow_up is None else checked_follow_up(follow_up, bad)
        sample = cls(frame, bad, weight, follow_up=known).take(~np.isnan(bad) & (weight > 0))
        if not 0 < sample.bad.sum() < len(sample.bad):
            raise LoanlensError("The outcome has one class. Fitting needs both good and bad loans.")
        return sample

    def take(self, rows: np.ndarray) -> "Sample":
        if rows.all():
            return self
        response = None if self.response is None else self.response[rows]
        known = None if self.follow_up is None else self.follow_up[rows]
        return Sample(self.frame[rows], self.bad[rows], self.weight[rows], response, known)

    def with_frame(self, frame: pd.DataFrame) -> "Sample":
        return replace(self, frame=frame)

    def as_drawn(self) -> "Sample":
        """Sampling weights rescaled to a mean of 1, so that they claim no more loans than exist."""
        return replace(self, weight=self.weight / self.weight.mean())

    def evidence(self, *, sampled: bool) -> np.ndarray:
        """The weights, scaled so that the bad loans' sum is as precise as a count of that size."""
        if not sampled:
            return self.weight
        own = self.weight[self.bad == 1]
        return np.asarray(self.weight * own.sum() / (own @ own))

    @property
    def y(self) -> np.ndarray:
        return self.bad if self.response is None else self.response

    @property
    def bad_rate(self) -> float:
        return float(np.average(self.bad, weights=self.weight))


def require_aligned(X: Any, y: Any) -> None:
    indexes = (getattr(X, "index", None), getattr(y, "index", None))
    if all(isinstance(index, pd.Index) for index in indexes) and _is_reordered(*indexes):
        raise LoanlensError("X and y hold the same rows in different orders. Align them first.")


def per_row(values: Any, rows: int, name: str, *, least: float | None = 0) -> np.ndarray:
    """One finite number for each row; ones if there are no values."""
    try:
        numbers = np.ones(rows) if values is None else np.ravel(np.asarray(values, float))
    except (TypeError, ValueError):
        raise LoanlensError(f"{name} must hold numbers.") from None
    if len(numbers) != rows:
        raise LoanlensError(f"X has {rows} rows, and {name} {len(numbers)}.")
    if not np.isfinite(numbers).all() or (least is not None and (numbers < least).any()):
        raise LoanlensError(f"{name} must be finite{' and not negative' * (least is not None)}.")
    return numbers


def _is_reordered(one: Any, other: Any) -> bool:
    # A fresh 0, 1, 2, ... index says nothing about which loan is which.
    if one.equals(other) or isinstance(one, pd.RangeIndex) != isinstance(other, pd.RangeIndex):
        return False
    return bool(one.is_unique and one.isin(other).all())


def _zeros_and_ones(outcome: pd.Series) -> np.ndarray:
    if is_numeric(outcome):
        bad = conform(outcome.to_frame("y"), {"y": "number"}, where="y").y.to_numpy()
        if ((bad == 0) | (bad == 1) | np.isnan(bad)).all():
            return bad
    raise LoanlensError(
        f"y must be 1 for a bad loan and 0 for a good one, but holds {listed(outcome.unique())}."
    )


def as_frame(X: Any) -> pd.DataFrame:
    if isinstance(X, pd.DataFrame):
        return X if all(isinstance(name, str) for name in X.columns) else X.rename(columns=str)
    if np.ndim(X) != 2:
        raise LoanlensError("X must be a table, with one row a loan.")
    return pd.DataFrame(X).infer_objects().add_prefix("x")


def column_types(frame: pd.DataFrame) -> dict[str, ColumnType]:
    names = require_names(frame.columns, frame.columns, where="X")
    return {
        name: "number"
        if is_numeric(frame[name])
        else infer_type(name, frame[name], today=date.today())
        for name in names
    }


def typed(X: Any, kinds: Mapping[str, ColumnType]) -> pd.DataFrame:
    """The columns of `kinds`, matched by name and given those types whatever X's own are."""
    frame = as_frame(X)
    if not isinstance(X, pd.DataFrame) and frame.shape[1] == len(kinds):
        frame = frame.set_axis(list(kinds), axis=1)
    names = require_names(kinds, frame.columns, where="X")
    return conform(frame[list(names.values())].set_axis(list(names), axis=1), kinds, where="X")
