"""LocalGLMnet for counts and amounts."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import torch
from pydantic import Field

from pipelines.errors import LoanlensError
from pipelines.features.inputs import Sample, checked_weights, paired, per_row, require_target
from pipelines.models.base.regressor import Regression
from pipelines.models.localglmnet.shared import LocalModel
from pipelines.models.neural.families import Family, FrequencySeverity, Gaussian, Tweedie
from pipelines.sections import checked_as

FamilyName = Literal["gaussian", "poisson", "gamma", "tweedie"]


@dataclass(kw_only=True, eq=False, repr=False)
class _Regressor(LocalModel):
    """It trains on a response of unit size, so that one learning rate suits any currency."""

    def _fit_sample(self, sample: Sample, validation: Sample | None) -> Self:
        return self.fit_encoded(
            self.fit_features(sample), sample, validation=validation, sampled=False
        )

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        self._measure(training)
        super()._fit(training, validation, sampled=sampled)

    @abstractmethod
    def _measure(self, training: Sample) -> None:
        """Set the response's `_centre` and `_unit`, and the `_dispersion` of what that leaves."""
        self._centre: Any = 0.0
        self._unit: Any = 1.0
        self._dispersion = 1.0

    def _response(self, sample: Sample) -> np.ndarray:
        return (sample.y - self._centre) / self._unit

    def _level(self, training: Sample) -> None:
        eta, y, weight = (
            torch.tensor(values)[None]
            for values in (self._predictor(training.frame), training.y, training.weight)
        )
        self.network_.intercept.data += self.distribution.shift(eta, y, weight)

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.balance:
            raise LoanlensError("balance draws good and bad loans, so it is not for a regressor.")


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnetRegressor(Regression, _Regressor):
    """LocalGLMnet with an identity link ("gaussian") or a log link (the other families).

    Parameters
    ----------
    family, power
        "gaussian", "poisson", "gamma", or "tweedie" with a `power` between 1 and 2.

    The other settings are `LocalGLMnet`'s. `explain` adds up to the linear predictor for one unit
    of exposure, and `history_` is on the scale of the standardised response.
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
        self._check_settings()
        held = validation and self._sample(*validation)
        return self._fit_sample(self._sample(X, y, sample_weight, exposure), held or None)

    def predict(self, X: Any, exposure: Any = None) -> np.ndarray:
        """The expected response over `exposure`, or over one unit of it."""
        X, exposure = paired(self._named(X), exposure=exposure)
        eta = self._predictor(self._prepared(X))
        return (eta if self.family == "gaussian" else np.exp(eta)) * per_row(
            exposure, len(eta), "exposure"
        )

    @property
    def distribution(self) -> Family:
        power = {"poisson": 1, "gamma": 2, "tweedie": self.power}.get(self.family)
        return Gaussian() if power is None else Tweedie(power, self._dispersion)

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

    def _measure(self, training: Sample) -> None:
        super()._measure(training)
        mean = np.average(training.y, weights=training.weight)
        variance = np.average((training.y - mean) ** 2, weights=training.weight)
        if self.family == "gaussian":
            self._centre, self._unit = mean, np.sqrt(variance)
        elif self.family != "poisson":
            self._unit, self._dispersion = mean, float(variance / mean**2 * training.weight.mean())

    def _level(self, training: Sample) -> None:
        if self.family == "gaussian":
            self.attention_network.rescale(float(self._unit))
            self.noise_band_ = self.noise_band_ and self.noise_band_ * float(self._unit)
            if "influence" in self.selection_:
                self.selection_["influence"] *= self._unit
        super()._level(training)

    def _check_settings(self) -> None:
        super()._check_settings()
        checked_as(FamilyName, self.family, where="family")
        checked_as(Annotated[float, Field(gt=1, lt=2)], self.power, where="power")


@dataclass(kw_only=True, eq=False, repr=False)
class FrequencySeverityNet(_Regressor):
    """Two LocalGLMnets on shared hidden layers: Poisson frequency and Gamma severity.

    They train on one joint deviance, in which a severity counts once for each claim behind it.
    `explain` adds up to the log of the expected loss for one unit of exposure.
    """

    name = "frequency_severity"
    heads = 2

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
        return self._fit_sample(
            Sample.of_response(X, np.column_stack([counts / years, severity]), years), None
        )

    def predict(self, X: Any, exposure: Any = None) -> np.ndarray:
        """The expected loss over `exposure`, or over one unit of it."""
        return self.predict_parts(X, exposure).prod(axis=1).to_numpy()

    def predict_parts(self, X: Any, exposure: Any = None) -> pd.DataFrame:
        """`frequency`, the expected claims over `exposure`, and `severity`, the size of one."""
        X, exposure = paired(self._named(X), exposure=exposure)
        prepared = self._prepared(X)
        parts = pd.DataFrame(
            np.exp(self._predictor(prepared)), prepared.index, ["frequency", "severity"]
        )
        return parts.assign(frequency=parts.frequency * per_row(exposure, len(parts), "exposure"))

    def explain_parts(self, X: Any) -> dict[str, pd.DataFrame]:
        """`explain` for the log frequency and for the log severity."""
        prepared = self._prepared(X)
        terms, intercepts = self._contributions(prepared)
        return {
            part: self._as_table(
                terms[:, n] - centres, intercepts[n] + centres.sum(), prepared.index
            )
            for n, (part, centres) in enumerate(
                zip(["frequency", "severity"], self.centres_, strict=True)
            )
        }

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        terms, intercepts = self._contributions(prepared)
        return (terms - self.centres_).sum(axis=1), intercepts.sum() + self.centres_.sum()

    def shapley(self, X: Any, background: Any = None) -> pd.DataFrame:
        raise LoanlensError("FrequencySeverityNet has no Shapley values. Use explain_parts.")

    def attentions_prepared(self, prepared: pd.DataFrame) -> pd.DataFrame:
        raise LoanlensError("FrequencySeverityNet has two sets of attentions. Use explain_parts.")

    def gradients(self, X: Any) -> Any:
        raise LoanlensError("For interactions, fit a LocalGLMnetRegressor to either part.")

    @property
    def distribution(self) -> Family:
        return FrequencySeverity(self._dispersion)

    def _measure(self, training: Sample) -> None:
        frequency, severity = training.y.T
        claims = frequency * training.weight
        mean = np.average(severity, weights=claims)
        self._centre, self._unit = 0.0, np.array([1, mean])
        deviances = 2 * claims * (severity / mean - 1 - np.log(severity / mean))
        self._dispersion = max(1e-3, float(deviances[claims > 0].mean()))

    def _check_settings(self) -> None:
        super()._check_settings()
        if self.stacks > 1 or self.selection == "noise" or self.noise_test:
            raise LoanlensError("FrequencySeverityNet has one stack, and no noise test.")


def _exposure(exposure: Any, rows: int) -> np.ndarray:
    years = per_row(exposure, rows, "exposure")
    if (years == 0).any():
        raise LoanlensError("exposure must be above zero. Leave out rows that have none.")
    return years
