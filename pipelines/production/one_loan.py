"""One loan of a file: its figures, its reasons, and each feature's part in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.loans.derived import with_derived
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.production.reasons import REASONS
from pipelines.production.scorer import Scorer


@dataclass(frozen=True)
class Explanation:
    scores: pd.Series
    """The loan's row as `score` writes it."""
    reasons: list[tuple[str, str | None]]
    """Each with its code, if it has one."""
    terms: pd.DataFrame
    """By feature, the riskiest first: `label`, `value`, `effect` in log-odds, any `points`."""
    start: float
    """The baseline's log-odds, which the effects are added to."""


def explain_loan(scorer: Scorer, loan: pd.DataFrame) -> Explanation:
    """`loan` has one row."""
    model, features, wording = scorer.model, scorer.model.features_, scorer.wording
    scores, line = scorer.score(loan).table.iloc[0], model.recalibration
    prepared = features.prepare(loan)
    contributions, intercept = model.explain_prepared(prepared)
    values = with_derived(features.typed(loan), features.derived)[features.features].iloc[0]
    effects = line.slope * (contributions[0] - scorer.baseline)
    terms = (
        pd.DataFrame({"label": wording.usual, "value": values})
        .loc[features.features]
        .assign(effect=effects)
    )
    if isinstance(model, Scorecard) and model.has_points:
        points = pd.Series(
            model.points_prepared(prepared).iloc[0, :-1].to_numpy(), list(model.bin_points())
        )
        terms["points"] = points.groupby(features.feature_of).sum()
    return Explanation(
        scores,
        [(words, wording.codes.get(words)) for words in scores[REASONS].dropna()],
        terms.sort_values("effect", ascending=False, kind="stable"),
        float(line.intercept + line.slope * (np.sum(intercept) + scorer.baseline.sum())),
    )
