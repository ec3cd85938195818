"""The edge of every estimator: a user's table, outcome and weights, checked and paired once."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.tables import as_frame, has_names, training_frame
from pipelines.loans.follow_up import checked_follow_up
from pipelines.loans.parsing.conventions import conform
from pipelines.loans.parsing.values import is_numeric
from pipelines.loans.per_loan.arrays import are_shares
from pipelines.loans.per_loan.pairing import in_step
from pipelines.loans.splits import borrower_numbers, stratified_folds
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.progress import log

ZERO_AND_ONE = (0, 1)
_LEAST_BORROWERS = 20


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
    classes: tuple[int, int] = ZERO_AND_ONE
    """The user's labels of a good and of a bad loan."""
    borrowers: np.ndarray | None = None
    """A number for each row's borrower, whose rows are never parted."""

    @classmethod
    def of_response(cls, X: Any, response: np.ndarray, weight: np.ndarray) -> "Sample":
        """With several columns of response, the first is the one that bins follow."""
        frame = training_frame(X)
        first = response.reshape(len(response), -1)[:, 0]
        if np.ptp(first[weight > 0]) == 0:
            raise LoanlensError(
                "The response is the same in every row, so there is nothing to fit "
                f"(n_samples={len(frame)})."
            )
        is_high = first > np.average(first, weights=weight)
        return cls(frame, is_high.astype(float), weight, response).take(weight > 0)

    @classmethod
    def of(
        cls,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        follow_up: Any = None,
        *,
        sampled: bool = False,
        groups: Any = None,
    ) -> "Sample":
        """Rows with a blank outcome or no weight are left out."""
        follow_up = as_frame(follow_up) if has_names(follow_up) else follow_up
        frame, y, sample_weight, follow_up, groups = paired(
            X, y=require_target(y), sample_weight=sample_weight, follow_up=follow_up, groups=groups
        )
        frame = training_frame(frame)
        outcome = one_column(y, "y", len(frame))
        weight = checked_weights(sample_weight, len(frame), sampled=sampled)
        bad, classes = _zeros_and_ones(outcome)
        if blank := int(np.isnan(bad).sum()):
            log.warning(f"{blank:,} rows have a blank outcome and are left out.")
        known = None if follow_up is None else checked_follow_up(follow_up, bad)
        borrowers = checked_borrowers(groups, len(frame))
        sample = cls(frame, bad, weight, None, known, classes, borrowers)
        sample = sample.take(~np.isnan(bad) & (weight > 0))
        if not 0 < sample.bad.sum() < len(sample.bad):
            raise LoanlensError("The outcome has one class. Fitting needs both good and bad loans.")
        return sample

    def take(self, rows: np.ndarray) -> "Sample":
        if rows.all():
            return self
        by_row = {name: v for name, v in vars(self).items() if v is not None and name != "classes"}
        return replace(self, **{name: values[rows] for name, values in by_row.items()})

    def folds(self, count: int, *, seed: int) -> np.ndarray:
        """A fold number for each row."""
        return stratified_folds(self.bad, count, seed=seed, borrowers=self.borrowers)

    def with_frame(self, frame: pd.DataFrame) -> "Sample":
        return replace(self, frame=frame)

    def as_drawn(self) -> "Sample":
        """Sampling weights rescaled to a mean of 1, so that they claim no more loans than exist."""
        return replace(self, weight=self.weight / self.weight.mean())

    def evidence(self, *, sampled: bool) -> np.ndarray:
        """The weights, scaled so that the bad loans' sum is as precise as a count of that size."""
        if not sampled:
            return self.weight
        of_bad = self.weight[self.bad == 1]
        return np.asarray(self.weight * of_bad.sum() / (of_bad @ of_bad))

    @property
    def y(self) -> np.ndarray:
        return self.bad if self.response is None else self.response

    @property
    def bad_rate(self) -> float:
        return float(np.average(self.bad, weights=self.weight))


def paired(X: Any, **by_row: Any) -> list[Any]:
    """X as a DataFrame, then each per-row argument in the order of its rows."""
    frame = as_frame(X)
    if isinstance(X, pd.DataFrame) or not isinstance(frame.index, pd.RangeIndex):
        return in_step(X=frame, **by_row)
    return [frame, *in_step(**by_row)]


def require_target(y: Any) -> Any:
    if y is None:
        raise LoanlensError("Fitting requires y to be passed, but the target y is None.")
    return y


def one_column(values: Any, name: str, rows: int | None = None) -> pd.Series:
    """A per-row argument from any library, in its own order. `rows` are those that X has."""
    column = _as_series(values, name)
    if rows not in (None, len(column)):
        raise LoanlensError(f"X has {rows} rows, and {name} {len(column)}.")
    return column


def _as_series(values: Any, name: str) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    if has_names(values):
        table = as_frame(values)
    else:
        array = np.asarray(values)
        if array.ndim < 2:
            return pd.Series(array.ravel())
        table = pd.DataFrame(array.reshape(len(array), -1))
    if table.shape[1] != 1:
        raise LoanlensError(f"{name} must be one column, but has {table.shape[1]}.")
    if name == "y" and not has_names(values):
        from sklearn.exceptions import DataConversionWarning

        message = "A column-vector y was passed when a 1d array was expected. Pass y.ravel()."
        warnings.warn(message, DataConversionWarning, stacklevel=2)
    return table.iloc[:, 0]


def per_row(values: Any, rows: int, name: str, *, least: float | None = 0) -> np.ndarray:
    """One finite number for each row; ones if there are no values."""
    if values is None:
        return np.ones(rows)
    column = one_column(values, name, rows)
    if column.dtype.kind == "c":
        raise LoanlensError(f"Complex data not supported: make {name} real numbers.")
    try:
        numbers = column.to_numpy(float, na_value=np.nan, copy=True)
    except (TypeError, ValueError):
        raise LoanlensError(f"{name} must hold numbers.") from None
    if not np.isfinite(numbers).all() or (least is not None and (numbers < least).any()):
        limits = "finite" if least is None else "finite and not negative"
        raise LoanlensError(f"{name} must be {limits}.")
    return numbers


def checked_borrowers(groups: Any, rows: int) -> np.ndarray | None:
    if groups is None:
        return None
    numbers = borrower_numbers(one_column(groups, "groups", rows))
    if (count := len(np.unique(numbers))) < _LEAST_BORROWERS:
        raise LoanlensError(
            f"groups has {count} different values, too few to divide into folds. It must name "
            "each loan's borrower."
        )
    return numbers


def checked_weights(sample_weight: Any, rows: int, *, sampled: bool = False) -> np.ndarray:
    """As numbers of loans. Shares would leave every bin and coefficient without evidence."""
    weight = per_row(sample_weight, rows, "sample_weight")
    if rows and not weight.any():
        raise LoanlensError("Every sample_weight is zero. Give some rows a weight.")
    if not are_shares(weight):
        return weight
    if not sampled:
        log.warning(
            f"sample_weight sums to {weight.sum():.3g} over {rows:,} rows, so the weights are no "
            "numbers of loans. They are scaled to a mean of 1."
        )
    # By way of the largest, so that equal weights become exactly 1.
    relative = weight / weight.max()
    return np.asarray(relative / relative[relative > 0].mean())


def _zeros_and_ones(outcome: pd.Series) -> tuple[np.ndarray, tuple[int, int]]:
    """Of two other whole numbers the greater is bad, as it is scikit-learn's positive class.

    Text is refused, since by the alphabet "good" and "paid" would be the defaults.
    """
    advice = "Pass a flag, such as y == 'bad'."
    if is_numeric(outcome) and outcome.dtype.kind != "c":
        values = conform(outcome.to_frame("y"), {"y": "number"}, where="y").y.to_numpy()
        labels = np.sort(pd.unique(values[~np.isnan(values)]))
        if np.isin(labels, ZERO_AND_ONE).all():
            return values, ZERO_AND_ONE
        if not np.isfinite(labels).all() or (labels != labels.round()).any():
            advice = "A continuous target needs a regressor."
        elif len(labels) > 2:
            advice = "Only binary classification is supported."
        elif len(labels) == 1:
            advice = "That is one class."
        else:
            good, bad = map(int, labels)
            log.warning(
                f"y holds {good} and {bad}, and {bad} is taken for a bad loan. If it is the good "
                f"one, pass y == {good}."
            )
            return np.where(np.isnan(values), np.nan, values == bad), (good, bad)
    raise LoanlensError(
        f"y must be 1 for a bad loan and 0 for a good one, but holds {listed(outcome.unique())}. "
        + advice
    )
