"""A refit's fairness figures, from the protected columns that only the report reads."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.quality.traits import ELDERLY, age_bands, years_of_age
from pipelines.validation.fairness.groups import Elderly, Fairness, treatment
from pipelines.validation.fairness.proxies import find_proxies
from pipelines.validation.fairness.settings import FairnessSettings
from pipelines.validation.judgement.assessment import by_segment
from pipelines.workflow.review.models import Fitted

_MOST_ELDERLY, _MOST_AGES = 300, 45
# Relative to the PD. Less is rounding.
_LEAST_GAIN = 1e-6


def groups_of(rows: pd.DataFrame, traits: list[str], on: pd.Series) -> dict[str, pd.Categorical]:
    """By trait: an age in bands, as it was on the dates `on`, and any other as a segment is."""
    ages = {name: years_of_age(name, rows[name], on) for name in traits}
    return {n: by_segment(rows[n]) if age is None else age_bands(age) for n, age in ages.items()}


def fairness_of(fitted: Fitted, settings: FairnessSettings | None, today: date) -> Fairness | None:
    """On the test set, by the check fits. Undated loans count as granted `today`.

    Without `settings` no loan is approved or declined.
    """
    portfolio, data = fitted.portfolio, fitted.data
    if not (traits := portfolio.features.protected):
        return None
    outcomes, values = data.outcomes, fitted.data.context.loc[data.outcomes.index, traits]
    on = pd.to_datetime(outcomes.vintage).fillna(pd.Timestamp(today))
    groups = groups_of(values, traits, on)
    is_test = (outcomes.split == "test").to_numpy()
    tested = {name: group[is_test] for name, group in groups.items()}
    models = {
        name: treatment(table[is_test], tested, settings, sampled=data.summary.sampled)
        for name, table in fitted.predictions.items()
    }
    raw = fitted.features.raw_features(data.loans)
    borrowers = data.borrowers
    if borrowers is None and outcomes.id.dropna().duplicated().any():
        # A loan's other rows would give its borrower's trait away.
        borrowers = pd.factorize(outcomes.id)[0]
    proxies = {}
    for name, group in groups.items():
        others = [column for column in raw if fitted.features.feature_of(column) != name]
        proxies[name] = find_proxies(raw[others], group, borrowers)
    read = [name for name in traits if name in fitted.features.inputs]
    elderly = {
        name: _elderly(fitted.models[fitted.best], data.loans, name, years, on)
        for name in read
        if settings and (years := years_of_age(name, values[name], on)) is not None
    }
    return Fairness(models, proxies, read, elderly)


def _elderly(
    model: Any, loans: pd.DataFrame, name: str, years: pd.Series, on: pd.Series
) -> Elderly | None:
    younger = loans[name][years < ELDERLY].groupby(years).first()
    older = loans[years >= ELDERLY][-_MOST_ELDERLY:]
    if older.empty or younger.empty:
        return None
    pds = model.predict_proba(older)[:, 1]
    best = np.full(len(older), np.inf)
    for value in younger[:: 1 + (len(younger) - 1) // _MOST_AGES]:
        changed = older.assign(**{name: value})
        # Someone else's date of birth can leave an applicant of a later year over the limit.
        then = years_of_age(name, changed[name], on[older.index])
        trial = model.predict_proba(changed)[:, 1]
        best = np.minimum(best, trial if then is None else np.where(then < ELDERLY, trial, np.inf))
    best = np.where(np.isinf(best), pds, best)
    is_worse = best < pds * (1 - _LEAST_GAIN)
    return Elderly(len(older), float(pds.mean()), float(best.mean()), float(is_worse.mean()))
