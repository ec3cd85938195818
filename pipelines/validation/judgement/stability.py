"""Whether later loans look like those that a model learned from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.loans.kinds import Kind
from pipelines.loans.labels import label_keys
from pipelines.validation.stability import LEAST_LOANS, concentration, migration, score_psi

_MOST_LOANS = 100_000


@dataclass(frozen=True)
class Migration:
    month: str
    model: str
    loans: pd.DataFrame
    """As `migration` gives them."""
    same: float
    better: float
    worse: float

    @classmethod
    def of(
        cls, month: str, model: str, then: pd.DataFrame, now: pd.DataFrame, grades: list[str]
    ) -> Self:
        """From the same loans' `grade` by that month's model and by today's."""
        moves = migration(then.grade, now.grade, grades, weight=now.weight)
        shares = moves.to_numpy() / moves.to_numpy().sum()
        parts = np.trace(shares), np.tril(shares, -1).sum(), np.triu(shares, 1).sum()
        return cls(month, model, moves, *map(float, parts))


@dataclass(frozen=True)
class Stability:
    reference: str
    scores: dict[str, dict[str, float]]
    """By model, and by each set of later loans that is large enough, the PSI."""
    features: pd.DataFrame
    """The PSI of each row's feature in each column's set."""
    grades: pd.DataFrame
    """The best model's shares of each row's grade in each column's set."""
    concentration: dict[str, float]
    migration: Migration | None = None


def later_sets(
    vintage: pd.Series, train: pd.Index, test: pd.Index, immature: pd.Index, kind: Kind
) -> dict[str, pd.Index]:
    """By title, the rows that came after the train set, where they are enough for a PSI."""
    loan = kind.words.loan
    # A test set that was drawn at random is like the train set whatever the future holds.
    sets = {f"test {loan}s": test} if vintage[test].min() > vintage[train].max() else {}
    # One period of a panel has one season and one market rate, and so would always stand out.
    month, span = vintage.dt.to_period("M"), 12 if kind.follows_calendar else 1
    sets |= {"young loans": immature, f"newest {loan}s": vintage.index[month > month.max() - span]}
    return {name: rows for name, rows in sets.items() if min(len(rows), len(train)) >= LEAST_LOANS}


def thinned(rows: pd.Index) -> pd.Index:
    is_many = len(rows) > _MOST_LOANS
    return rows.to_frame().sample(_MOST_LOANS, random_state=0).index if is_many else rows


def psis(
    measure: Callable[..., float],
    tables: Iterable[pd.DataFrame],
    titles: Iterable[str],
    weight: pd.Series,
) -> pd.DataFrame:
    """A row for each column of the first table, with its PSI in each of the other, titled ones."""
    (then, *later), found = tables, {}
    for title, now in zip(titles, later, strict=True):
        before, after = weight[then.index].to_numpy(), weight[now.index].to_numpy()
        weighted = partial(measure, reference_weight=before, weight=after)
        found[title] = {name: weighted(then[name], now[name]) for name in then}
    return pd.DataFrame(found)


def feature_psi(reference: pd.Series, later: pd.Series, **weights: Any) -> float:
    """A feature's PSI in the reference's tenths, where a model's bins would hide a new value.

    Parameters
    ----------
    reference, later
        Numbers, or labels. Labels are lined up from the commonest, so that rare ones are pooled.
    **weights
        As `score_psi` takes them.

    Examples
    --------
    >>> feature_psi(pd.Series([36.0] * 500), pd.Series([36.0, 60.0] * 250)) > 1
    True
    """
    values = pd.concat([reference, later], ignore_index=True)
    if values.dtype.kind != "f":
        values = label_keys(values)
        order = values[: len(reference)].value_counts().rank(method="first", ascending=False)
        values = values.map(order).astype(float).fillna(np.inf).mask(values.isna())
    # Blanks come first, and labels that the reference lacks come last.
    ranks = pd.factorize(values, sort=True)[0]
    return score_psi(ranks[: len(reference)], ranks[len(reference) :], **weights)


def grade_shares(
    sets: Mapping[str, pd.DataFrame], grades: Sequence[str]
) -> tuple[pd.DataFrame, dict[str, float]]:
    """`Stability.grades` and `concentration`, from each set's `grade` and `weight`."""
    by_set = {
        name: loans.weight.groupby(loans.grade.to_numpy()).sum() / loans.weight.sum()
        for name, loans in sets.items()
        if len(loans)
    }
    shares = pd.DataFrame(by_set, pd.Index(grades, name="grade")).fillna(0)
    return shares, {name: concentration(shares[name]) for name in shares}
