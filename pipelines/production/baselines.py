"""What reasons are measured from, where that is the applicants who were only just approved."""

from typing import Any

import pandas as pd

from pipelines.validation.fairness.settings import FairnessSettings

_NEWEST, _NEAREST = 10_000, 200


def cutoff_baseline(
    model: Any, loans: pd.DataFrame, outcomes: pd.DataFrame, settings: FairnessSettings
) -> dict[str, float]:
    """By feature, the mean contribution of the newest loans nearest below the cut-off.

    If none is below it, the safest loans stand in. `outcomes` has their `vintage` and `weight`.
    """
    shuffled = outcomes.sample(frac=1, random_state=0)
    newest = shuffled.sort_values("vintage", kind="stable")[-_NEWEST:]
    rated = newest.assign(pd=model.predict_proba(loans.loc[newest.index])[:, 1])
    count = min(_NEAREST, max(1, len(rated) // 10))
    approved = rated[rated.pd <= settings.cutoff_for(rated.pd, rated.weight)]
    near = approved.nlargest(count, "pd") if len(approved) else rated.nsmallest(count, "pd")
    terms = model.explain_prepared(model.prepared(loans.loc[near.index]))[0]
    means = near.weight.to_numpy() @ terms / near.weight.sum()
    return dict(zip(model.features_.features, means.tolist(), strict=True))
