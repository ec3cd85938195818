"""Dropout networks as models: of default, and of a number."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.features.inputs import Sample, checked_weights, paired, per_row, require_target
from pipelines.models.base.classifier import WithIntervals, check_coverage
from pipelines.models.base.model import Regressor, State
from pipelines.models.dropout.ensemble import DropoutEnsemble
from pipelines.models.dropout.settings import DropoutSettings
from pipelines.models.neural.ensemble import NetworkModel
from pipelines.models.neural.families import Gaussian
from pipelines.plumbing.sections import Count, Positive
from pipelines.validation.intervals import central_interval


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutNet(DropoutSettings, NetworkModel, WithIntervals):
    """An ensemble with dropout. The PD is the mean of its passes, and their spread its uncertainty.

    `explain` gives Shapley values.

    Parameters
    ----------
    keep, length_scale
        The share of the hidden units that dropout keeps, and the prior's length-scale.
    resample, pass_precision
        Whether each member learns from its own half of the rows and is one pass, or 100 masks are
        the passes. And the precision that passes are computed in.
    events
        For `PrepaymentNet` only.
    **others
        The parameters of all networks, which `TLFN` lists.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> list(DropoutNet(max_epochs=2).fit(X, y).predict_interval(X, level=0.9))
    ['pd', 'sd', 'low', 'high']
    """

    name, settings_type = "dropout", DropoutSettings

    def new_fit(self) -> DropoutEnsemble:
        return DropoutEnsemble(self)

    def are_outside(self, raw: pd.DataFrame) -> np.ndarray:
        return self.fit_.domain.outside(self.features_, raw)


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutRegressor(DropoutSettings, NetworkModel, Regressor):
    """`DropoutNet` for a number, with squared error.

    Its inputs are standardised and not ranked, since ranks would close a gap in the data. The
    precision in the length-scale penalty is that of the standardised response.

    Parameters
    ----------
    **others
        The parameters of `DropoutNet`.

    Attributes
    ----------
    noise_ : float
        The standard deviation of the training residuals: the randomness of outcomes.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"age": rng.uniform(20, 80, 500)})
    >>> model = DropoutRegressor(max_epochs=2).fit(X, rng.normal(X.age))
    >>> model.predict(X).shape
    (500,)
    """

    name, settings_type = "dropout_regressor", DropoutSettings
    learning_rate: Positive | None = 1e-2
    max_epochs: Count = 1000
    patience: Count = 50

    outside, are_outside = DropoutNet.outside, DropoutNet.are_outside

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        X, y, sample_weight = paired(X, y=require_target(y), sample_weight=sample_weight)
        response = per_row(y, len(X), "y", least=None)
        sample = Sample.of_response(X, response, checked_weights(sample_weight, len(X)))
        return self.fit_encoded(self.fit_features(sample), sample, validation=None, sampled=False)

    def predict(self, X: Any) -> np.ndarray:
        prepared = self.prepared(X)
        return self.fit_.predictor(prepared)

    def predict_interval(self, X: Any, level: float = 0.9) -> pd.DataFrame:
        """The `mean`, its standard deviation `sd`, and the `low` and `high` that hold `level`.

        They are about the mean. An outcome scatters about that by `noise_`.
        """
        check_coverage(level)

        def figures(block: pd.DataFrame) -> dict[str, np.ndarray]:
            passes = self.fit_.widened(self.fit_.passes(block), block)
            low, high = central_interval(passes, level, self.network_.degrees_of_freedom)
            return {"mean": passes.mean(axis=1), "sd": passes.std(axis=1), "low": low, "high": high}

        return self.tabulated(figures, X)

    def settings(self) -> DropoutSettings:
        settings = replace(super().settings().for_a_regressor(), inputs=self.inputs or "standard")
        is_plain = self.length_scale is None and self.architecture == "default"
        return replace(settings, length_scale=0.1) if is_plain else settings

    def new_fit(self) -> DropoutEnsemble:
        return DropoutEnsemble(self, Gaussian())

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        fit = self.fit_ = self.new_fit()
        fit.origin = float(np.average(training.y, weights=training.weight))
        fit.unit = float(np.average((training.y - fit.origin) ** 2, weights=training.weight)) ** 0.5
        fit.learn(training, validation, sampled=sampled)
        fit.network.rescale(fit.unit)
        residuals = training.y - fit.predictor(training.frame)
        mean = np.average(residuals, weights=training.weight)
        fit.network.intercept.data += mean
        self.noise_ = float(np.average((residuals - mean) ** 2, weights=training.weight)) ** 0.5
        fit.summarise(training)

    def _state(self) -> State:
        state, weights = super()._state()
        return state | {"noise": self.noise_}, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self.noise_ = state["noise"]
