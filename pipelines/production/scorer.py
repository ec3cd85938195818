"""A loan's PD, score, grade and reasons, for the score file and the served model alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.explain.reasons import top_reasons
from pipelines.loans.schema import Column, Schema
from pipelines.models.estimator import Estimator
from pipelines.models.scorecard import Scorecard
from pipelines.production.policy import Policy

# Networks agree between batches to about 1e-15, which further digits would show.
_PD_DECIMALS = 12


@dataclass(frozen=True)
class Scores:
    table: pd.DataFrame
    novelties: dict[tuple[str, str], int]
    """By feature and kind, how many loans have what no training loan had."""


@dataclass(frozen=True)
class Scorer:
    model: Estimator
    policy: Policy

    @property
    def schema(self) -> Schema:
        """The raw columns that the model needs."""
        inputs = self.model.features_.inputs
        return {name: self.policy.columns.get(name) or Column(type=inputs[name]) for name in inputs}

    def score(self, loans: pd.DataFrame) -> Scores:
        model, features, scoring = self.model, self.model.features_, self.policy.scoring
        parts = features.parts(loans)
        prepared = features.preparation.transform(parts)
        prediction = model.predict_prepared(prepared)
        pds = prediction.pd.round(_PD_DECIMALS)
        if isinstance(model, Scorecard) and model.has_points:
            score = model.points_prepared(prepared).score.to_numpy()
        else:
            score = scoring.points.rounded(scoring.points.score(pds))
        labels = [self.policy.labels.get(name, name) for name in features.features]
        interval = prediction.interval(scoring.level)
        novelties, notes = features.novelties(parts), np.full(len(loans), "", dtype=object)
        for (name, kind), rows in novelties.items():
            notes[rows] += f"; {name}: {kind}"
        table = pd.DataFrame(
            {
                "pd": pds,
                "score": score,
                "grade": pd.array(scoring.grade(pds), dtype="str"),
                **top_reasons(model.explain_prepared(prepared)[0], labels),
                **{
                    f"pd_{end}": interval[end].round(_PD_DECIMALS)
                    for end in ("low", "high")
                    if interval
                },
                "note": pd.Series(notes, dtype="str").str.removeprefix("; ").mask(notes == ""),
            }
        )
        counts = {key: int(rows.sum()) for key, rows in novelties.items()}
        return Scores(table.set_axis(loans.index), counts)
