"""LocalGLMnet for counts and amounts."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from sklearn.utils.validation import check_is_fitted

from pipelines.features.inputs import Sample, checked_weights, paired, per_row, require_target
from pipelines.models.base.model import Regressor
from pipelines.models.localglmnet.ensemble import AttentionEnsemble
from pipelines.models.localglmnet.estimator import AttentionModel
from pipelines.models.localglmnet.settings import LocalGLMnetSettings
from pipelines.models.neural.families import FrequencySeverity, Gaussian, Tweedie
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import checked_as

FamilyName = Literal["gaussian", "poisson", "gamma", "tweedie"]


def _fit_scaled(fit: AttentionEnsemble, training: Sample, validation: Sample | None) -> None:
    """Train the ensemble, and bring it back to the response's own unit."""
    fit.train(training, validation)
    if isinstance(fit.family, Gaussian):
        fit.network.rescale(fit.unit)
        if fit.noise_band:
            fit.noise_band *= fit.unit
            if "influence" in fit.selection:
                fit.selection["influence"] *= fit.unit
    eta, y, weight = (
        torch.tensor(values)[None]
        for values in (fit.predictor(training.frame), training.y, training.weight)
    )
    fit.network.intercept.data += fit.family.shift(eta, y, weight)
    fit.summarise(training)


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnetRegressor(AttentionModel, Regressor):
    """LocalGLMnet with an identity link ("gaussian") or a log link (the other families).

    `explain` adds up to the linear predictor for one unit of exposure, and `history_` is on the
    scale of the standardised response.

    Parameters
    ----------
    family, power
        "gaussian", "poisson", "gamma", or "tweedie" with a `power` between 1 and 2.
    **others
        The parameters of `LocalGLMnet`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"age": rng.uniform(20, 80, 500)})
    >>> model = LocalGLMnetRegressor(family="poisson", max_epochs=2)
    >>> list(model.fit(X, rng.poisson(X.age / 50)).explain(X))
    ['age', 'intercept']
    """

    name = "localglmnet_regressor"
    family: FamilyName = "gaussian"
    power: float = 1.5

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        exposure: Any = None,
        validation: tuple[Any, ...] | None = None,
    ) -> Self:
        """`y` is the total over the row's `exposure`, such as its number of claims.

        `validation` is (X, y), with sample_weight and exposure after them if there are any.
        """
        self.settings()
        held = self._sample(*validation) if validation else None
        sample = self._sample(X, y, sample_weight, exposure)
        return self.fit_encoded(self.fit_features(sample), sample, validation=held, sampled=False)

    def predict(self, X: Any, exposure: Any = None) -> np.ndarray:
        """The expected response over `exposure`, or over one unit of it."""
        X, exposure = paired(self.named(X), exposure=exposure)
        eta = self.fit_.predictor(self.prepared(X))
        return (eta if self.family == "gaussian" else np.exp(eta)) * per_row(
            exposure, len(eta), "exposure"
        )

    def settings(self) -> LocalGLMnetSettings:
        checked_as(FamilyName, self.family, where="family")
        checked_as(Annotated[float, Field(gt=1, lt=2)], self.power, where="power")
        return super().settings().for_a_regressor()

    def new_fit(self, dispersion: float = 1.0) -> AttentionEnsemble:
        power = {"poisson": 1, "gamma": 2, "tweedie": self.power}.get(self.family)
        return AttentionEnsemble(self, Gaussian() if power is None else Tweedie(power, dispersion))

    def _sample(self, X: Any, y: Any, sample_weight: Any = None, exposure: Any = None) -> Sample:
        X, y, sample_weight, exposure = paired(
            X, y=require_target(y), sample_weight=sample_weight, exposure=exposure
        )
        rows = len(X)
        y = per_row(y, rows, "y", least=None if self.family == "gaussian" else 0)
        if self.family == "gamma" and (y == 0).any():
            raise LoanlensError("A gamma response must be above zero. For zeros, use tweedie.")
        years = _exposure(exposure, rows)
        return Sample.of_response(X, y / years, checked_weights(sample_weight, rows) * years)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        mean = np.average(training.y, weights=training.weight)
        variance = np.average((training.y - mean) ** 2, weights=training.weight)
        fit = self.new_fit()
        if self.family == "gaussian":
            fit.origin, fit.unit = mean, float(np.sqrt(variance))
        elif self.family != "poisson":
            fit = self.new_fit(float(variance / mean**2 * training.weight.mean()))
            fit.unit = mean
        _fit_scaled(self._select(fit, training, validation), training, validation)


@dataclass(kw_only=True, eq=False, repr=False)
class FrequencySeverityNet(AttentionModel):
    """Two LocalGLMnets on shared hidden layers: Poisson frequency and Gamma severity.

    They train on one joint deviance, in which a severity counts once for each claim behind it.
    `explain` adds up to the log of the expected loss for one unit of exposure.

    Parameters
    ----------
    **others
        The parameters of `LocalGLMnet`.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({"age": rng.uniform(20, 80, 500)})
    >>> claims = rng.poisson(0.5, 500)
    >>> model = FrequencySeverityNet(max_epochs=2).fit(X, claims, claims * rng.gamma(2, 50, 500))
    >>> list(model.predict_parts(X))
    ['frequency', 'severity']
    """

    name = "frequency_severity"

    def fit(self, X: Any, counts: Any, amounts: Any, *, exposure: Any = None) -> Self:
        """`amounts` is the total of each row's `counts` claims."""
        X, counts, amounts, exposure = paired(X, counts=counts, amounts=amounts, exposure=exposure)
        rows = len(X)
        counts, amounts = per_row(counts, rows, "counts"), per_row(amounts, rows, "amounts")
        if odd := int(((counts > 0) != (amounts > 0)).sum()):
            raise LoanlensError(
                f"{odd:,} rows have claims but no amount, or an amount but no claim."
            )
        years = _exposure(exposure, rows)
        # A row without claims has no severity. Any positive number does, since it gets no weight.
        severity = np.divide(amounts, counts, out=np.ones(rows), where=counts > 0)
        sample = Sample.of_response(X, np.column_stack([counts / years, severity]), years)
        return self.fit_encoded(self.fit_features(sample), sample, validation=None, sampled=False)

    def predict(self, X: Any, exposure: Any = None) -> np.ndarray:
        """The expected loss over `exposure`, or over one unit of it."""
        return self.predict_parts(X, exposure).prod(axis=1).to_numpy()

    def predict_parts(self, X: Any, exposure: Any = None) -> pd.DataFrame:
        """`frequency`, the expected claims over `exposure`, and `severity`, the size of one."""
        X, exposure = paired(self.named(X), exposure=exposure)
        prepared = self.prepared(X)
        parts = pd.DataFrame(
            np.exp(self.fit_.predictor(prepared)), prepared.index, ["frequency", "severity"]
        )
        return parts.assign(frequency=parts.frequency * per_row(exposure, len(parts), "exposure"))

    def explain_parts(self, X: Any) -> dict[str, pd.DataFrame]:
        """`explain` for the log frequency and for the log severity."""
        prepared = self.prepared(X)
        terms, intercepts = super().explain_prepared(prepared)
        return {
            part: self.terms_table(terms[:, n], intercepts[n], prepared.index)
            for n, part in enumerate(["frequency", "severity"])
        }

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        terms, intercepts = super().explain_prepared(prepared)
        return terms.sum(axis=1), intercepts.sum()

    def shapley(self, X: Any, background: Any = None) -> pd.DataFrame:
        raise LoanlensError("FrequencySeverityNet has no Shapley values. Use explain_parts.")

    def attentions(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        raise LoanlensError("FrequencySeverityNet has two sets of attentions. Use explain_parts.")

    def gradients(self, X: Any) -> Any:
        check_is_fitted(self)
        raise LoanlensError("For interactions, fit a LocalGLMnetRegressor to either part.")

    def settings(self) -> LocalGLMnetSettings:
        if self.stacks != 1 or self.selection == "noise" or self.noise_test:
            raise LoanlensError("FrequencySeverityNet has one stack, and no noise test.")
        return super().settings().for_a_regressor()

    def new_fit(self, dispersion: float = 1.0) -> AttentionEnsemble:
        return AttentionEnsemble(self, FrequencySeverity(dispersion), heads=2)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        frequency, severity = training.y.T
        claims = frequency * training.weight
        mean = np.average(severity, weights=claims)
        deviances = 2 * claims * (severity / mean - 1 - np.log(severity / mean))
        fit = self.new_fit(max(1e-3, float(deviances[claims > 0].mean())))
        fit.unit = np.array([1, mean])
        _fit_scaled(self._select(fit, training, validation), training, validation)


def _exposure(exposure: Any, rows: int) -> np.ndarray:
    years = per_row(exposure, rows, "exposure")
    if (years == 0).any():
        raise LoanlensError("exposure must be above zero. Leave out rows that have none.")
    return years
