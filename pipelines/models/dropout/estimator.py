"""Dropout networks as models: of default, and of a number."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from scipy.special import expit

from pipelines.errors import LoanlensError
from pipelines.features.inputs import Sample, checked_weights, paired, per_row, require_target
from pipelines.models.base.classifier import Prediction
from pipelines.models.base.intervals import Bounded, Uncertain, check_level
from pipelines.models.base.model import BLOCK
from pipelines.models.base.regressor import Regression
from pipelines.models.base.settings import DropoutSettings
from pipelines.models.dropout.domain import Territory
from pipelines.models.dropout.network import DropoutNetwork
from pipelines.models.dropout.spread import size_spread
from pipelines.models.neural.ensemble import NetworkEstimator, NetworkModel, torch_threads
from pipelines.models.neural.families import Family, Gaussian
from pipelines.models.neural.rows import Rows, half_samples, require_both_kinds, undersampled
from pipelines.sections import Count, Positive
from pipelines.validation.intervals import central_interval

_LOANS_AT_ONCE = 3072


@dataclass(kw_only=True, eq=False, repr=False)
class _Dropout(Bounded, DropoutSettings, NetworkModel):
    settings_type = DropoutSettings

    def outside_parts(self, parts: pd.DataFrame) -> np.ndarray:
        if self.territory_ is None:
            novelties = self.features_.novelties(parts).values()
            return np.asarray(np.any([np.zeros(len(parts), bool), *novelties], axis=0))
        return self.territory_.outside(self.features_, parts)

    def _build(self, settings: DropoutSettings, columns: int, scored: int) -> DropoutNetwork:
        return DropoutNetwork(settings, columns, scored, self._prior())

    def _rows(self, training: Sample, validation: Sample | None) -> Rows:
        settings = self._settings()
        if not settings.resample:
            return super()._rows(training, validation)
        require_both_kinds(training)
        drawn = undersampled(training, seed=self.random_state) if settings.balance else None
        if drawn is not None:
            training = training.take(drawn)
        loans = len(training.bad)
        learn, stop = half_samples(loans, members=settings.members, seed=self.random_state)
        if validation:
            stop = np.tile(loans + np.arange(len(validation.bad)), (settings.members, 1))
        rows = self._encoded(training, validation, learn, stop)
        return replace(rows, judged_together=True, drawn=drawn)

    def _trained(self, rows: Rows, training: Sample, *, sampled: bool) -> None:
        if self._settings().resample:
            with torch_threads(self.threads):
                size_spread(self.network_, rows, self.distribution, sampled=sampled)
        self.territory_: Territory | None = Territory.fit(self.features_, training.frame)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        self.wander_: list[float] = []
        super()._fit(training, validation, sampled=sampled)
        if self.territory_ and self.territory_.gaps and self._settings().resample:
            some = training.frame[:: 1 + len(training.frame) // BLOCK]
            amounts = self.features_.preparation.without_codes(some)
            self.wander_ = self.territory_.wander(amounts, self._predictor(some))

    def _widened(self, passes: np.ndarray, prepared: pd.DataFrame) -> np.ndarray:
        if not (self.territory_ and self.wander_):
            return passes
        amounts = self.features_.preparation.without_codes(prepared)
        return self.territory_.widened(passes, amounts, self.wander_)

    def _passes(self, prepared: pd.DataFrame) -> np.ndarray:
        return self._evaluate(
            lambda x: self.network_.quick_passes(x).T.contiguous(), prepared, _LOANS_AT_ONCE
        )

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = super()._state()
        return state | {"territory": self.territory_, "wander": self.wander_}, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self.territory_ = Territory(**state["territory"]) if state.get("territory") else None
        self.wander_ = state.get("wander", [])


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutNet(Uncertain, _Dropout, NetworkEstimator):
    """An ensemble with dropout. The PD is the mean of its passes, and their spread its doubt.

    `explain` gives Shapley values. docs/parameters.md describes the settings.
    """

    name = "dropout"

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        passes = self._passes(prepared)
        prediction = Prediction.of_passes(passes, self.network_.degrees_of_freedom)
        wider = self._widened(passes, prepared)
        return prediction if wider is passes else replace(prediction, passes=expit(wider))


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutRegressor(Regression, _Dropout):
    """`DropoutNet` for a number, with squared error.

    Its inputs are standardised and not ranked, since ranks would close a gap in the data. The
    precision in the length-scale penalty is that of the standardised response.

    Attributes
    ----------
    noise_ : float
        The standard deviation of the training residuals: the randomness of outcomes.
    """

    name = "dropout_regressor"
    learning_rate: Positive = 1e-2
    max_epochs: Count = 1000
    patience: Count = 50

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, sample_weight = paired(X, y=require_target(y), sample_weight=sample_weight)
        response = per_row(y, len(X), "y", least=None)
        sample = Sample.of_response(X, response, checked_weights(sample_weight, len(X)))
        self._centre = float(np.average(sample.y, weights=sample.weight))
        self._unit = float(np.average((sample.y - self._centre) ** 2, weights=sample.weight)) ** 0.5
        return self.fit_encoded(self.fit_features(sample), sample, validation=None, sampled=False)

    def predict(self, X: Any) -> np.ndarray:
        return self._predictor(self._prepared(X))

    def predict_interval(self, X: Any, level: float = 0.9) -> pd.DataFrame:
        """The `mean`, its standard deviation `sd`, and the `low` and `high` that hold `level`.

        They are about the mean. An outcome scatters around that by `noise_`.
        """
        check_level(level)

        def figures(block: pd.DataFrame) -> dict[str, np.ndarray]:
            passes = self._widened(self._passes(block), block)
            low, high = central_interval(passes, level, self.network_.degrees_of_freedom)
            return {"mean": passes.mean(axis=1), "sd": passes.std(axis=1), "low": low, "high": high}

        return self._tabulated(figures, X)

    @property
    def distribution(self) -> Family:
        return Gaussian()

    def _settings(self) -> Any:
        settings = replace(super()._settings(), inputs=self.inputs or "standard")
        if settings.balance:
            raise LoanlensError("balance draws good and bad loans, so it is not for a regressor.")
        is_plain = self.length_scale is None and self.architecture == "default"
        return replace(settings, length_scale=0.1) if is_plain else settings

    def _response(self, sample: Sample) -> np.ndarray:
        return (sample.y - self._centre) / self._unit

    def _predictor(self, prepared: pd.DataFrame) -> np.ndarray:
        return np.concatenate([self._passes(part).mean(axis=1) for part in self._blocks(prepared)])

    def _level(self, training: Sample) -> None:
        network = self.network_
        scaled = [network.layers[-1].weight, network.layers[-1].bias, network.intercept]
        with torch.no_grad():
            for values in scaled + [network.shifts for _ in range(network.is_resampled)]:
                values *= self._unit
        network.forget_weights()
        residuals = training.y - self._predictor(training.frame)
        mean = np.average(residuals, weights=training.weight)
        network.intercept.data += mean
        self.noise_ = float(np.average((residuals - mean) ** 2, weights=training.weight)) ** 0.5

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = super()._state()
        return state | {"noise": self.noise_}, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self.noise_ = state["noise"]
