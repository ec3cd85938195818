"""Approval rates by group, and their ratios."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from pipelines.loans.labels import label_key
from pipelines.loans.per_loan.arrays import are_shares, checked_arrays
from pipelines.loans.per_loan.pairing import in_step
from pipelines.plumbing.errors import LoanlensError, listed, quoted

LEAST_LOANS, _LEAST_REFERENCE_SHARE = 30, 0.05
_NO_GROUPS = ("(blank)", "(others)")


def adverse_impact(
    approved: ArrayLike,
    group: ArrayLike,
    *,
    reference: object = None,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    level: float = 0.95,
) -> pd.DataFrame:
    """Each group's approval rate over the reference group's, with limits on the log scale.

    Parameters
    ----------
    approved, group
        For each applicant, whether they are approved, and their group.
    reference
        A group. By default it is the most often approved of those with 5% of the applicants.
    weight, sampled
        Frequency weights or, if `sampled`, weights that count as no more applicants than the rows.
    level
        The coverage of `low` and `high`. They are blank for a group with no approval.

    Returns
    -------
    DataFrame
        By group: `rows`, `share`, `approved`, `ratio`, `low`, `high` and `is_reference`.

    Examples
    --------
    >>> approved = [1] * 120 + [0] * 80 + [1] * 640 + [0] * 160
    >>> table = adverse_impact(approved, ["a"] * 200 + ["b"] * 800)
    >>> table.loc["a", ["ratio", "low", "high"]].astype(float).round(4).tolist()
    [0.75, 0.6663, 0.8442]
    """
    approved, group, weight = in_step(approved=approved, group=group, weight=weight)
    if not 0 < level < 1:
        raise LoanlensError(f"level is {level}, but must lie between 0 and 1.")
    codes, names = pd.factorize(pd.Series(group), sort=True, use_na_sentinel=False)
    yes, _, w = checked_arrays(approved, codes, weight, probabilities=False)
    loans = np.bincount(codes, w)
    with np.errstate(divide="ignore", invalid="ignore"):
        rate = np.bincount(codes, w * yes) / loans
        evidence = w**2 if sampled or are_shares(w) else w
        variance = np.bincount(codes, evidence * (yes - rate[codes]) ** 2) / (loans * rate) ** 2
        columns = {"rows": np.bincount(codes), "share": loans / loans.sum(), "approved": rate}
        table = pd.DataFrame(columns, pd.Index(list(names), name="group"))
        is_reference = np.arange(len(table)) == _reference_row(table, reference)
        ratio = rate / np.where(rate[is_reference] > 0, rate[is_reference], np.nan)
        reach = ndtri((1 + level) / 2) * np.sqrt(variance + variance[is_reference])
    reach[is_reference] = np.nan
    limits = {"low": ratio * np.exp(-reach), "high": ratio * np.exp(reach)}
    return table.assign(ratio=ratio, **limits, is_reference=is_reference)


def _reference_row(table: pd.DataFrame, reference: object) -> int:
    if reference is not None:
        keys = [label_key(name) for name in table.index]
        if label_key(reference) not in keys:
            raise LoanlensError(
                f"The reference group {quoted(reference)} is not among the groups, which are "
                f"{listed(table.index, most=15)}. Name one of them."
            )
        return keys.index(label_key(reference))
    is_fit = (table.share >= _LEAST_REFERENCE_SHARE) & (table.rows >= LEAST_LOANS)
    is_fit &= ~table.index.isin(_NO_GROUPS) & table.index.notna()
    return int(table.approved.where(is_fit).argmax() if is_fit.any() else table.share.argmax())
