"""A book's PDs and expected loss under a scenario."""

import numpy as np
import pandas as pd

from pipelines.losses.formulas import AssetClass, asset_correlation, conditional_pd, expected_loss
from pipelines.losses.settings import Scenario, Shock
from pipelines.models.base.classifier import Classifier
from pipelines.plumbing.errors import LoanlensError, listed, quoted


def stressed(
    model: Classifier,
    loans: pd.DataFrame,
    book: pd.DataFrame,
    scenario: Scenario,
    asset_class: AssetClass,
) -> dict[str, float]:
    """The mean `pd`, the `expected_loss`, and the share pushed `beyond` the training range.

    `book` has each loan's `pd`, `weight`, `ead` and `lgd`. A model takes a value beyond that range
    as its end, and so understates such a shock.
    """
    p = pds_under(model, loans, book.pd.to_numpy(), scenario, asset_class)
    beyond, features = np.zeros(len(book), bool), model.features_
    if shocks := scenario.features:
        raw = map(features.raw_features, (loans, _changed(loans, scenario)))
        before, after = map(features.novelties, raw)
        for (name, kind), rows in after.items():
            if name in shocks or name in features.derived:
                beyond |= rows & (name in shocks or ~before.get((name, kind), np.False_))
    loss = expected_loss(p, book.lgd if scenario.lgd is None else scenario.lgd, book.ead)
    return {
        "pd": float(np.average(p, weights=book.weight)),
        "expected_loss": float(np.nansum(loss * book.weight.to_numpy())),
        "beyond": float(np.average(beyond, weights=book.weight)),
    }


def pds_under(
    model: Classifier,
    loans: pd.DataFrame,
    pds: np.ndarray,
    scenario: Scenario,
    asset_class: AssetClass,
) -> np.ndarray:
    """`pds` are the model's of the loans as they are."""
    if scenario.features and len(loans):
        pds = model.predict_proba(_changed(loans, scenario))[:, 1]
    if scenario.factor is None:
        return pds
    return np.asarray(conditional_pd(pds, scenario.factor, asset_correlation(pds, asset_class)))


def _changed(loans: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    if unread := [name for name in scenario.features if name not in loans]:
        raise LoanlensError(
            f"A scenario shocks {listed(unread)}, which the models do not read. Take it out of "
            "the scenarios in params.yaml."
        )
    shocks = scenario.features.items()
    return loans.assign(**{name: _shocked(loans[name], shock) for name, shock in shocks})


def _shocked(values: pd.Series, shock: Shock) -> pd.Series:
    if shock.set is not None:
        return pd.Series(shock.set, values.index)
    if values.dtype.kind != "f":
        raise LoanlensError(
            f"A scenario can only `set` {quoted(values.name)}, which is no number. Use `set` "
            "in place of `times` and `add`."
        )
    return values * shock.times + shock.add
