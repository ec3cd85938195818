"""A loan's PD, score, grade and reasons, for the score file and the served model alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.loans.schema import Column, Schema
from pipelines.models.base.classifier import Classifier
from pipelines.models.base.prediction import Prediction
from pipelines.models.hazard.competing import HazardModel
from pipelines.models.hazard.speeds import cpr, smm
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.production.policy import Policy
from pipelines.production.reasons import Wording

# Networks agree between batches to about 1e-15, which further digits would show.
_PD_DECIMALS = 12


@dataclass(frozen=True)
class Scores:
    table: pd.DataFrame
    novelties: dict[tuple[str, str], int]
    """By feature and kind, how many loans have what no training loan had."""


@dataclass(frozen=True)
class Scorer:
    model: Classifier | HazardModel
    policy: Policy

    @property
    def schema(self) -> Schema:
        """The raw columns that the model needs."""
        inputs = self.model.features_.inputs
        return {name: self.policy.columns.get(name) or Column(type=inputs[name]) for name in inputs}

    @property
    def wording(self) -> Wording:
        return Wording.of(self.model.features_.features, self.policy.labels, self.policy.reasons)

    @property
    def baseline(self) -> np.ndarray:
        """Each feature's contribution, before recalibration, that its reason is measured from."""
        names, kind = self.model.features_.features, self.policy.reasons.baseline
        if kind == "cutoff":
            return np.array([self.policy.baselines[self.model.name][name] for name in names])
        if kind == "average" and isinstance(self.model, Scorecard):
            return self.model.average_contributions()
        # The other models' contributions are measured from the average loan's already.
        return np.zeros(len(names))

    def score(self, loans: pd.DataFrame) -> Scores:
        model, features, scoring = self.model, self.model.features_, self.policy.scoring
        raw = features.raw_features(loans)
        prepared = features.preparation.transform(raw)
        prediction = model.predict_prepared(prepared).through(model.recalibration)
        figures = self._figures(prediction)
        # A prepayment's score and grade go by its yearly rate, as a default's do.
        graded = figures.get("cpr", figures.get("pd", prediction.pd))
        if isinstance(model, Scorecard) and model.has_points:
            score = model.points_prepared(prepared).score.to_numpy()
        else:
            score = scoring.points.rounded(scoring.points.score(graded))
        effects = model.explain_prepared(prepared)[0] - self.baseline
        novelties, notes = features.novelties(raw), np.full(len(loans), "", dtype=object)
        for (name, kind), rows in novelties.items():
            notes[rows] += f"; {name}: {kind}"
        table = pd.DataFrame(
            {
                **figures,
                "score": score,
                "grade": pd.array(scoring.grade(graded), dtype="str"),
                **self.wording.top(effects, features.blanks(raw)),
                **self._details(prediction),
                **({"outside": model.fit_.outside(raw)} if hasattr(model, "outside") else {}),
                "note": pd.Series(notes, dtype="str").str.removeprefix("; ").mask(notes == ""),
            }
        )
        counts = {key: int(rows.sum()) for key, rows in novelties.items()}
        return Scores(table.set_axis(loans.index), counts)

    def _figures(self, prediction: Prediction) -> dict[str, np.ndarray]:
        if not isinstance(self.model, HazardModel):
            return {"pd": prediction.pd.round(_PD_DECIMALS)}
        rate, periods = prediction.pd, self.model.periods_a_year
        return {speed.__name__: speed(rate, periods).round(_PD_DECIMALS) for speed in (smm, cpr)}

    def _details(self, prediction: Prediction) -> dict[str, np.ndarray]:
        interval = prediction.interval(self.policy.scoring.level)
        ends = {end: interval[end] for end in ("low", "high") if interval}
        if isinstance(self.model, HazardModel):
            periods = self.model.periods_a_year
            columns = {f"smm_{end}": smm(rate, periods) for end, rate in ends.items()}
        else:
            columns = {f"pd_{end}": rate for end, rate in ends.items()}
        columns |= prediction.event_columns
        return {name: values.round(_PD_DECIMALS) for name, values in columns.items()}
