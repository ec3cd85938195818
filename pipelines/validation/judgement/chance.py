"""Whether there is evidence that a model ranks loans at all."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipelines.validation.discrimination import auc_interval

# On one side 0.2%, since several families get a try every month.
_ERRORS_BEYOND_CHANCE = float(ndtri(0.998))
_NEAR_CHANCE, _LEAST_OF_A_CLASS = 0.55, 5
ADVICE = (
    "A champion needs evidence that it ranks: list features that bear on the outcome under "
    "features.use, or refit when more loans have an outcome."
)


def chance_objection(name: str, held: pd.DataFrame, test: pd.DataFrame, *, sampled: bool) -> str:
    """Why a model is not shown to rank, or nothing if it is.

    Held-out loans are many, but share their months with the rest. Test loans are later, but few.

    Parameters
    ----------
    name
        The model's, for the sentence.
    held, test
        All loans that have a PD from a fit that did not learn from them, and the test loans. Each
        has `bad`, `pd` and `weight`, and may have `borrower` and what `as_evidence` adds.
    sampled
        Whether the weights restore a population from a sample.
    """
    (held_auc, held_error), (test_auc, test_error) = (_area(rows, sampled) for rows in (held, test))
    if test_auc - _ERRORS_BEYOND_CHANCE * test_error > 0.5:
        return ""
    if held_auc - _ERRORS_BEYOND_CHANCE * held_error <= 0.5:
        where, area = "loans that it held out", held_auc
    elif test_auc + 1.96 * test_error < _NEAR_CHANCE:
        where, area = "the test set", test_auc
    else:
        return ""
    said = f"its AUC on {where} is {area:.3f}"
    return f"{name} is no better than chance, as far as the loans show: {said}."


def as_evidence(
    loans: pd.DataFrame, *, by_quarter: bool, learned: Sequence[str] = ()
) -> pd.DataFrame:
    """With the columns `quarter` and `is_returning`, where they apply.

    Parameters
    ----------
    loans
        With `vintage`, and any `borrower`.
    by_quarter
        Whether a PD is ranked only among those of its quarter.
    learned
        The sets, under `split`, that the model learned from. A borrower in one is returning.
    """
    if by_quarter and loans.vintage.notna().all():
        loans = loans.assign(quarter=loans.vintage.dt.to_period("Q"))
    if learned and "borrower" in loans:
        known = loans.borrower[loans.split.isin(learned)]
        loans = loans.assign(is_returning=loans.borrower.isin(known))
    return loans


def _area(loans: pd.DataFrame, sampled: bool) -> tuple[float, float]:
    """The AUC and its standard error, without what only looks like ranking."""
    if "is_returning" in loans:
        loans = loans[~loans.is_returning]
    is_bad, score = loans.bad == 1, loans.pd
    if min(is_bad.sum(), (~is_bad).sum()) < _LEAST_OF_A_CLASS:
        return 0.5, np.inf
    if "quarter" in loans:
        # A feature that drifts with the years tells bad years from good, and no loan from another.
        quarters = score.groupby(loans.quarter.array)
        score = (quarters.rank() - 0.5) / quarters.transform("size")
    found = auc_interval(loans.bad, score, weight=loans.weight, sampled=sampled)
    # Defaults of one borrower are one piece of evidence (Kish's design effect).
    together = loans.borrower[is_bad].value_counts() if "borrower" in loans else np.ones(1)
    return found.value, found.std_error * float(np.sqrt(together @ together / together.sum()))
