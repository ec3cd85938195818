"""What every model shares: scikit-learn's conventions on raw tables, explanations and bundles."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python
from scipy.special import expit
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from pipelines.errors import LoanlensError, quoted
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, Inputs, PreparationSettings
from pipelines.features.woe import WoeEncoder
from pipelines.models.bundle import Bundle, write_bundle
from pipelines.sections import checked, settings_of

WeightKind = Literal["frequency", "sampling"]


@dataclass(frozen=True)
class Prediction:
    """One entry, or one row, a loan."""

    log_odds: np.ndarray
    passes: np.ndarray | None = None
    """The PD under each dropout mask, for a model that has them."""

    @property
    def pd(self) -> np.ndarray:
        return np.asarray(expit(self.log_odds))

    def interval(self, level: float) -> dict[str, np.ndarray]:
        """The passes' standard deviation and central interval; nothing without passes."""
        if self.passes is None:
            return {}
        low, high = np.quantile(self.passes, [(1 - level) / 2, (1 + level) / 2], axis=1)
        sd = self.passes.std(axis=1)
        return {"sd": sd, "low": np.minimum(low, self.pd), "high": np.maximum(high, self.pd)}


@dataclass(kw_only=True, eq=False, repr=False)
class Estimator(ClassifierMixin, BaseEstimator, ABC):
    """A default model. Subclasses work on prepared features; this class brings raw rows to them."""

    name: ClassVar[str]
    encoder: WoeEncoder | None = None
    preparation: PreparationSettings | dict[str, Any] | None = None

    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        weight_kind: WeightKind = "frequency",
        validation: tuple[Any, ...] | None = None,
    ) -> Self:
        """Fit the encoders and the model on raw columns. `y` is 1 for a bad loan and 0 otherwise.

        Frequency weights stand for repeated rows. Sampling weights restore a population from a
        sample, and count as no more evidence than its rows. `validation` is (X, y) or
        (X, y, sample_weight) for a network to stop on; without it, it holds rows out itself.
        """
        if weight_kind not in ("frequency", "sampling"):
            raise LoanlensError(f"weight_kind is {quoted(weight_kind)}, not frequency or sampling.")
        self._check_settings()
        sample, sampled = Sample.of(X, y, sample_weight), weight_kind == "sampling"
        features = FeatureSet.fit(
            sample.as_drawn() if sampled else sample,
            binning=settings_of(self.encoder or WoeEncoder(), BinningSettings),
            preparation=checked(
                PreparationSettings.model_validate, self.preparation or {}, where="preparation"
            ),
            encodings=[self.encoding],
        )
        held = None if validation is None else Sample.of(*validation)
        return self.fit_encoded(features, sample, validation=held, sampled=sampled)

    def fit_encoded(
        self, features: FeatureSet, sample: Sample, *, validation: Sample | None, sampled: bool
    ) -> Self:
        """Fit on raw rows with encoders that were fitted on them already, as the pipeline does."""
        self._check_settings()
        encoders = {self.encoding: features.encoders[self.encoding]}
        self.features_ = features.model_copy(update={"encoders": encoders})
        training = features.for_training(sample.as_drawn() if sampled else sample)
        held = validation and validation.with_frame(features.prepare(validation.frame))
        self._fit(training, held, sampled=sampled)
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """The log-odds of default."""
        return self.predict_prepared(self._prepared(X)).log_odds

    def predict_proba(self, X: Any) -> np.ndarray:
        """Two columns: the probability of staying good, and the PD."""
        log_odds = self.decision_function(X)
        return np.column_stack([expit(-log_odds), expit(log_odds)])

    def predict(self, X: Any) -> np.ndarray:
        return (self.decision_function(X) > 0).astype(int)

    def explain(self, X: Any) -> pd.DataFrame:
        """One column a feature, and `intercept`. A row adds up to the loan's log-odds."""
        prepared = self._prepared(X)
        terms, intercept = self.explain_prepared(prepared)
        names = [*self.features_.features]
        if "intercept" in names:
            names[names.index("intercept")] = "intercept (feature)"
        return pd.DataFrame(terms, prepared.index, names).assign(intercept=intercept)

    def save(self, folder: str | Path) -> None:
        """Write a bundle that `load` opens."""
        check_is_fitted(self)
        settings = self.get_params(deep=False)
        settings["encoder"] = self.encoder and self.encoder.get_params()
        state, weights = self._state()
        plain = (to_jsonable_python(part, fallback=np.generic.item) for part in (settings, state))
        features = self.features_.model_dump(mode="json")
        write_bundle(Bundle(self.name, next(plain), features, next(plain), weights), Path(folder))

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Self:
        encoder = bundle.settings["encoder"]
        model = cls(**bundle.settings | {"encoder": encoder and WoeEncoder(**encoder)})
        model._check_settings()
        model.features_ = FeatureSet.model_validate(bundle.features)
        model._restore(bundle.state, bundle.weights)
        return model

    @property
    def encoder_(self) -> WoeEncoder:
        """The fitted bins, for their tables and plots."""
        encoder = WoeEncoder(**(self.encoder.get_params() if self.encoder else {}))
        encoder.bins_ = self.features_.bins
        return encoder

    @property
    def classes_(self) -> np.ndarray:
        return np.array([0, 1])

    @property
    def feature_names_in_(self) -> np.ndarray:
        return np.array(list(self.features_.inputs), dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.features_.inputs)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        tags.classifier_tags.multi_class = False
        return tags

    def _prepared(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        return self.features_.prepare(X)

    @property
    @abstractmethod
    def encoding(self) -> Inputs:
        """Which of the feature set's encoders gives this model its inputs."""

    @abstractmethod
    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction: ...

    @abstractmethod
    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        """Each feature's contribution to each loan's log-odds, and the intercept."""

    @abstractmethod
    def _check_settings(self) -> None: ...

    @abstractmethod
    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None: ...

    @abstractmethod
    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]: ...

    @abstractmethod
    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None: ...
