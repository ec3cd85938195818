"""An ensemble of dropout networks, whose passes spread as far as it is unsure."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.features.inputs import Sample
from pipelines.models.base.classifier import Prediction
from pipelines.models.base.model import State, blocks
from pipelines.models.dropout.domain import TrainingDomain
from pipelines.models.dropout.network import DropoutNetwork
from pipelines.models.dropout.spread import size_spread
from pipelines.models.neural.ensemble import Ensemble
from pipelines.models.neural.layers import Shape
from pipelines.models.neural.rows import Rows, half_samples, require_both_kinds, undersampled

LOANS_AT_ONCE, _MASKS = 3072, 100


class DropoutEnsemble(Ensemble):
    gap_variances: list[float] = []

    def new_network(self, shape: Shape) -> DropoutNetwork:
        return DropoutNetwork(self.settings, shape)

    @property
    def shape(self) -> Shape:
        members = self.settings.members
        return replace(
            super().shape, passes=members if self.settings.resample else max(members, _MASKS)
        )

    def rows(self, training: Sample, validation: Sample | None) -> Rows:
        members, seed = self.settings.members, self.options.random_state
        if not self.settings.resample:
            return super().rows(training, validation)
        require_both_kinds(training)
        drawn = undersampled(training, seed=seed) if self.settings.balance else None
        if drawn is not None:
            training = training.take(drawn)
        train_rows, stopping_rows = half_samples(
            len(training.bad), members=members, seed=seed, borrowers=training.borrowers
        )
        if validation:
            stopping_rows = np.tile(
                len(training.bad) + np.arange(len(validation.bad)), (members, 1)
            )
        rows = self._encoded(training, validation, train_rows, stopping_rows)
        return replace(rows, judged_together=True, drawn=drawn)

    def learn(self, training: Sample, validation: Sample | None, *, sampled: bool) -> Rows:
        rows = self.train(training, validation)
        self.size_spread(rows, sampled=sampled)
        self.domain = TrainingDomain.fit(self.features, training.frame)
        return rows

    def size_spread(self, rows: Rows, *, sampled: bool) -> None:
        if self.settings.resample:
            with self.threads():
                size_spread(self.network, rows, self.family, sampled=sampled)

    def summarise(self, training: Sample) -> None:
        super().summarise(training)
        if self.domain.gaps and self.settings.resample:
            found = self.domain.gap_variances(self.features, training.frame, self.predictor)
            self.gap_variances = found[0]

    def passes(self, prepared: pd.DataFrame) -> np.ndarray:
        return self.evaluate(
            lambda x: self.network.quick_passes(x).T.contiguous(), prepared, LOANS_AT_ONCE
        )

    def widened(self, passes: np.ndarray, prepared: pd.DataFrame) -> np.ndarray:
        if not self.gap_variances:
            return passes
        amounts = self.features.preparation.without_codes(prepared)
        return self.domain.widened(passes, amounts, self.gap_variances)

    def predict(self, prepared: pd.DataFrame) -> Prediction:
        passes = self.passes(prepared)
        prediction = Prediction.of_passes(passes, self.network.degrees_of_freedom)
        wider = self.widened(passes, prepared)
        return prediction if wider is passes else replace(prediction, passes=expit(wider))

    def state(self) -> State:
        state, weights = super().state()
        return state | {"domain": self.domain, "gap_variances": self.gap_variances}, weights

    def restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super().restore(state, weights)
        self.domain, self.gap_variances = TrainingDomain(**state["domain"]), state["gap_variances"]

    def _mean(self, prepared: pd.DataFrame) -> np.ndarray:
        return np.concatenate([self.passes(block).mean(axis=1) for block in blocks(prepared)])
