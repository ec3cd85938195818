"""The leakage guard: features that seem to know the outcome, or to name the loan.

It looks at one feature at a time, so it cannot see a weak leak, a leak that takes two columns, or
a field that was overwritten after the decision with values that still look ordinary.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pipelines.features.evidence import tally
from pipelines.loans.derived import month_number
from pipelines.loans.inference import is_id_name
from pipelines.loans.labels import label_keys, name_key
from pipelines.loans.presets import PRESETS
from pipelines.loans.splits import stratified_folds
from pipelines.quality.text_leaks import text_leak
from pipelines.validation.discrimination import auc

_TOO_GOOD_AUC, _ODDS_RATIO = 0.9, 30
_CELLS, _FOLDS, _LEAST_LOANS = 50, 5, 20
_LATER_SHARE = 0.01


def known_leaks(names: list[str], preset: str | None) -> dict[str, str]:
    pattern = PRESETS[preset].after_decision if preset else None
    return {
        name: "is written after the decision"
        for name in names
        if pattern and re.fullmatch(pattern, name_key(name))
    }


def find_leaks(
    features: pd.DataFrame,
    bad: np.ndarray,
    origination: pd.Series | None = None,
    *,
    texts: Collection[str] = (),
) -> dict[str, str]:
    """Why each suspect feature is one. Give it no test rows."""
    bad = np.asarray(bad, float)
    fold = stratified_folds(bad, _FOLDS, seed=0)
    can_judge = min(bad.sum(), (1 - bad).sum()) >= 10

    def reason(name: str, values: pd.Series) -> str:
        if name in texts:
            found = text_leak(values, bad, origination)
        else:
            found = _as_id(name, values) or _as_date(values, origination)
        return found or (_as_outcome(values, bad, fold) if can_judge else "")

    reasons = {name: reason(name, values) for name, values in features.items()}
    return {name: why for name, why in reasons.items() if why}


def _as_id(name: str, values: pd.Series) -> str:
    known = values.dropna()
    if len(known) < _LEAST_LOANS or values.dtype.kind == "M":
        return ""
    distinct = known.nunique() / len(known)
    if is_id_name(name):
        is_id = distinct > 0.5
    elif values.dtype != float:
        is_id = distinct > 0.95 and known.str.contains(" ").mean() < 0.5
    else:
        # Amounts can be distinct too, but they neither count up nor fill their range.
        is_serial = known.is_monotonic_increasing or known.max() - known.min() < 3 * len(known)
        is_id = distinct == 1 and (known % 1 == 0).all() and is_serial
    return "is an id" if is_id else ""


def _as_date(values: pd.Series, origination: pd.Series | None) -> str:
    if values.dtype.kind != "M" or not values.count():
        return ""
    if origination is None:
        return "is a date, and there is no origination date to check it against"
    by_month = (origination.dropna().dt.day == 1).all()
    later = month_number(values) > month_number(origination) if by_month else values > origination
    share = later.sum() / values.count()
    return f"is a date after origination for {share:.0%} of its loans" * bool(share > _LATER_SHARE)


def _as_outcome(values: pd.Series, bad: np.ndarray, fold: np.ndarray) -> str:
    blank = values.isna().to_numpy().astype(int)
    if blank.any() and (evidence := _evidence(blank, bad, fold)):
        return f"gives the outcome away by being blank: {evidence}"
    evidence = _evidence(_cells(values), bad, fold)
    return evidence and f"is too good alone: {evidence}"


def _cells(values: pd.Series) -> np.ndarray:
    """Levels, or quantile cells in which a common value such as zero stands alone. Blank is 0."""
    if values.dtype != float and values.dtype.kind != "M":
        return np.asarray(pd.factorize(label_keys(values))[0] + 1)
    ranks = values.rank().to_numpy()
    if not (known := ranks[~np.isnan(ranks)]).size:
        return np.zeros(len(values), int)
    count = int(np.clip(len(known) // _LEAST_LOANS, 2, _CELLS))
    marks = np.unique(np.quantile(known, np.arange(count + 1) / count, method="inverted_cdf"))
    common = marks[pd.Series(known).value_counts()[marks] >= len(known) / count]
    edges = np.union1d(marks[:-1], common + 0.25)
    return np.where(np.isnan(ranks), 0, edges.searchsorted(ranks, side="right"))


def _evidence(cells: np.ndarray, bad: np.ndarray, fold: np.ndarray) -> str:
    size, rate = cells.max() + 1, bad.mean()
    rows, _, bads = tally(fold * size + cells, bad, np.ones(len(bad)), _FOLDS * size).reshape(
        3, _FOLDS, size
    )
    # Each loan is judged by the other folds, or any column with many levels would look perfect.
    others, their_bads = (rows.sum(0) - rows)[fold, cells], (bads.sum(0) - bads)[fold, cells]
    estimate = (their_bads + rate) / (others + 1)
    if (alone := auc(bad, estimate)) > _TOO_GOOD_AUC:
        return f"AUC {alone:.3f}"

    rows, bads = rows.sum(0), bads.sum(0)
    odds = _ODDS_RATIO * rate / (1 - rate)
    # The far end of an honest feature can be all bad, but it is a small part of the defaults.
    is_flag = np.count_nonzero(rows) == 2
    for share, part in (
        (np.clip(odds / (1 + odds), 0.8, 0.99), 0.15),
        (0.99, 0.15 * (not is_flag)),
    ):
        doomed = (rows >= _LEAST_LOANS) & (bads >= share * rows) & (rows * (1 - rate) >= 10)
        if doomed.any() and bads[doomed].sum() >= part * bad.sum():
            loans, defaults = rows[doomed].sum(), bads[doomed].sum()
            return f"it picks out {loans:,.0f} loans, of which {defaults / loans:.0%} are bad"
    safe = estimate < 0.1 * rate
    expected = safe.sum() * rate
    if safe.mean() >= 0.3 and expected >= 50 and bad[safe].sum() <= 0.01 * expected:
        return f"it picks out {safe.sum():,} loans, of which almost none are bad"
    return ""
