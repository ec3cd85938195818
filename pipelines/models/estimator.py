"""A model of default, by scikit-learn's conventions for a classifier."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from pipelines.errors import LoanlensError, quoted
from pipelines.features.inputs import Sample
from pipelines.models.model import Model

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
class Estimator(ClassifierMixin, Model):
    """The scorecard's and the networks' common base."""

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
        sample, sampled = Sample.of(X, y, sample_weight), weight_kind == "sampling"
        features = self.fit_features(sample.as_drawn() if sampled else sample)
        held = None if validation is None else Sample.of(*validation)
        return self.fit_encoded(features, sample, validation=held, sampled=sampled)

    def decision_function(self, X: Any) -> np.ndarray:
        """The log-odds of default."""
        return self.predict_prepared(self._prepared(X)).log_odds

    def predict_proba(self, X: Any) -> np.ndarray:
        """Two columns: the probability of staying good, and the PD."""
        log_odds = self.decision_function(X)
        return np.column_stack([expit(-log_odds), expit(log_odds)])

    def predict(self, X: Any) -> np.ndarray:
        return (self.decision_function(X) > 0).astype(int)

    @property
    def classes_(self) -> np.ndarray:
        return np.array([0, 1])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    @abstractmethod
    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction: ...
