"""The leakage guard: features that seem to know the outcome, or to name the loan."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.labels import name_key
from pipelines.loans.parsing.inference import is_id_name
from pipelines.loans.presets import PRESETS
from pipelines.quality.leaks.ageing import age_groups, as_ageing
from pipelines.quality.leaks.naming import is_named_as_later, may_be_later
from pipelines.quality.leaks.ratios import (
    as_charge,
    as_later_copy,
    as_share_of_amount,
    likely_amounts,
)
from pipelines.quality.leaks.separation import LEAST_LOANS, Judge
from pipelines.quality.leaks.text import text_leak

_LATER_SHARE = 0.01
_SUSPECT_AUC = 0.75
_MOST_LOANS = 50_000


def known_leaks(names: list[str], preset: str | None) -> dict[str, str]:
    pattern = PRESETS[preset].after_decision if preset else None
    late = (name for name in names if pattern and re.fullmatch(pattern, name_key(name)))
    return dict.fromkeys(late, "is written after the decision")


def find_leaks(
    features: pd.DataFrame,
    bad: np.ndarray,
    origination: pd.Series | None = None,
    *,
    texts: Collection[str] = (),
    borrowers: pd.Series | None = None,
) -> dict[str, str]:
    """Why each feature that is suspect by itself is so. Give it no test rows."""
    judge = Judge(np.asarray(bad, float), _of_rows(borrowers, features))

    def reason(name: str, values: pd.Series) -> str:
        if name in texts:
            found = text_leak(values, judge.bad, origination)
        else:
            found = _as_id(name, values) or _as_date(values, origination)
        return found or (_as_outcome(values, judge) if judge.has_enough else "")

    reasons = {name: reason(name, values) for name, values in features.items()}
    return {name: why for name, why in reasons.items() if why}


def leaks_by_name(names: Collection[str], *, in_panel: bool) -> dict[str, str]:
    late = (name for name in names if is_named_as_later(name, in_panel=in_panel))
    return dict.fromkeys(late, "is named like a field that is written after the decision")


def find_later_fields(
    features: pd.DataFrame,
    bad: pd.Series,
    origination: pd.Series | None = None,
    *,
    borrowers: pd.Series | None = None,
) -> dict[str, str]:
    """Why each feature that seems to build up or change after the decision does so.

    Parameters
    ----------
    features, origination
        One row a loan. The newest loans belong here too, since no outcome of theirs is read.
    bad
        The outcomes of those loans that may be learned from, by their index.
    borrowers
        A number for each loan's borrower, whose loans stay in one fold.
    """
    loans, reasons = _thinned(features), {}
    amounts = likely_amounts(loans)
    if origination is not None:
        groups = age_groups(origination[loans.index])
        amount = loans[amounts[0]] if amounts else None
        for name, values in loans.select_dtypes(float).items():
            reasons[name] = as_ageing(values, groups, amount)

    known = _thinned(features.loc[bad.index])
    judge = Judge(bad[known.index].to_numpy(float), _of_rows(borrowers, known))
    if judge.has_enough:
        alone = {name: judge.of_values(values).auc for name, values in known.items()}
        for name in known.select_dtypes(float):
            reasons[name] = (
                reasons.get(name)
                or as_share_of_amount(name, known, amounts, alone, judge)
                or as_later_copy(name, known, alone, judge)
                or as_charge(name, known, amounts, judge)
            )
        for name, area in alone.items():
            is_strong = area > _SUSPECT_AUC + judge.chance_margin
            if is_strong and not reasons.get(name) and may_be_later(name):
                said = "is named like a field that is kept up to date"
                reasons[name] = f"{said}, and alone has AUC {area:.3f}"
    return {name: why for name, why in reasons.items() if why}


def _of_rows(borrowers: pd.Series | None, loans: pd.DataFrame) -> np.ndarray | None:
    return None if borrowers is None else borrowers[loans.index].to_numpy()


def _thinned(loans: pd.DataFrame) -> pd.DataFrame:
    return loans.sample(_MOST_LOANS, random_state=0) if len(loans) > _MOST_LOANS else loans


def _as_id(name: str, values: pd.Series) -> str:
    known = values.dropna()
    if len(known) < LEAST_LOANS or values.dtype.kind == "M":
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
    if (share := later.sum() / values.count()) <= _LATER_SHARE:
        return ""
    return f"is a date after origination for {share:.0%} of its loans"


def _as_outcome(values: pd.Series, judge: Judge) -> str:
    blank = values.isna().to_numpy().astype(int)
    if blank.any() and (evidence := judge.of_cells(blank).giveaway):
        return f"gives the outcome away by being blank: {evidence}"
    evidence = judge.of_values(values).giveaway
    return f"is too good alone: {evidence}" if evidence else ""
