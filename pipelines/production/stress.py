"""A book's PDs and expected loss under a scenario."""

import numpy as np
import pandas as pd

from pipelines.errors import LoanlensError, listed, quoted
from pipelines.models.base.classifier import Classifier
from pipelines.risk.losses import AssetClass, asset_correlation, conditional_pd, expected_loss
from pipelines.risk.settings import Scenario, Shock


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
    p, beyond = book.pd.to_numpy(), np.zeros(len(book), bool)
    if unread := [name for name in scenario.features if name not in loans]:
        raise LoanlensError(
            f"A scenario shocks {listed(unread)}, which the models do not read. Take it out of "
            "losses.scenarios."
        )
    if shocks := scenario.features:
        changed = loans.assign(
            **{name: _shocked(loans[name], shock) for name, shock in shocks.items()}
        )
        p, features = model.predict_proba(changed)[:, 1], model.features_
        before, after = (
            features.novelties(features.raw_features(rows)) for rows in (loans, changed)
        )
        for (name, kind), rows in after.items():
            if name in shocks or name in features.derived:
                beyond |= rows & (name in shocks or ~before.get((name, kind), np.False_))
    if scenario.factor is not None:
        p = conditional_pd(p, scenario.factor, asset_correlation(p, asset_class))
    loss = expected_loss(p, book.lgd if scenario.lgd is None else scenario.lgd, book.ead)
    return {
        "pd": float(np.average(p, weights=book.weight)),
        "expected_loss": float(np.nansum(loss * book.weight.to_numpy())),
        "beyond": float(np.average(beyond, weights=book.weight)),
    }


def _shocked(values: pd.Series, shock: Shock) -> pd.Series:
    if shock.set is not None:
        return pd.Series(shock.set, values.index)
    if values.dtype.kind != "f":
        raise LoanlensError(
            f"A scenario can only `set` {quoted(values.name)}, which is no number. Use `set` "
            "in place of `times` and `add`."
        )
    return values * shock.times + shock.add
