"""A model of default, by scikit-learn's conventions for a classifier."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from pipelines.errors import LoanlensError, quoted
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.models.bundle import Bundle
from pipelines.models.model import Model
from pipelines.validation.intervals import log_odds, probability_interval
from pipelines.validation.recalibration import Method, Recalibration

WeightKind = Literal["frequency", "sampling"]


@dataclass(frozen=True)
class Prediction:
    """One entry, or one row, a loan."""

    log_odds: np.ndarray
    passes: np.ndarray | None = None
    """The PD under each dropout mask, for a model that has them."""
    degrees_of_freedom: int | None = None
    """Behind the passes' spread. None for plain dropout, whose quantiles are taken as they are."""
    events: np.ndarray | None = None
    """For a model of prepayment, the probability of each kind of event."""

    @classmethod
    def of_passes(cls, passes: np.ndarray, degrees_of_freedom: int | None) -> Self:
        """From log-odds as (loans, passes). It is their probabilities that are averaged."""
        bad, good = expit(passes), expit(-passes)
        return cls(np.log(bad.mean(axis=1)) - np.log(good.mean(axis=1)), bad, degrees_of_freedom)

    @property
    def doubt(self) -> np.ndarray:
        """The standard deviation of the passes' log-odds, which does not grow with the PD."""
        return np.asarray(log_odds(self.passes).std(axis=1))

    @property
    def pd(self) -> np.ndarray:
        return np.asarray(expit(self.log_odds))

    def through(self, recalibration: Recalibration) -> Self:
        if recalibration.is_neutral:
            return self
        moved = replace(self, log_odds=recalibration.of_log_odds(self.log_odds))
        if self.passes is None:
            return moved
        passes = recalibration(self.passes)
        # The map bends, so the passes' mean has to be put back on the PD.
        return replace(
            moved, passes=(passes * (moved.pd / passes.mean(axis=1))[:, None]).clip(max=1)
        )

    def interval(self, level: float) -> dict[str, np.ndarray]:
        """The passes' standard deviation and central interval; nothing without passes."""
        if self.passes is None:
            return {}
        low, high = probability_interval(self.passes, level, self.degrees_of_freedom)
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

    def recalibrate(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        method: Method = "platt",
        floor: float = 0,
    ) -> Self:
        """Bring the PDs to the observed rates of loans that the model did not learn from.

        "intercept" and "platt" fold into `explain` and a scorecard's points. "isotonic" and the
        `floor` apply after them. It replaces any earlier recalibration, and goes with a new fit.
        """
        sample = Sample.of(X, y, sample_weight)
        own = expit(self._log_odds(self._prepared(sample.frame))) if method != "none" else []
        self.recalibration_ = Recalibration.fit(
            sample.bad, own, weight=sample.weight, method=method, floor=floor
        )
        return self

    @property
    def recalibration(self) -> Recalibration:
        return vars(self).get("recalibration_") or Recalibration()

    def predict_final(self, prepared: pd.DataFrame) -> Prediction:
        """`predict_prepared`, recalibrated."""
        return self.predict_prepared(prepared).through(self.recalibration)

    def adopt_features(
        self, features: FeatureSet, sample: Sample, validation: Sample | None
    ) -> tuple[Sample, Sample | None]:
        adopted = super().adopt_features(features, sample, validation)
        self.recalibration_ = Recalibration()
        return adopted

    def to_bundle(self) -> Bundle:
        own = None if self.recalibration.is_neutral else self.recalibration.model_dump()
        return replace(super().to_bundle(), recalibration=own)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Self:
        model = super().from_bundle(bundle)
        model.recalibration_ = Recalibration.model_validate(bundle.recalibration or {})
        return model

    def decision_function(self, X: Any) -> np.ndarray:
        """The log-odds of default."""
        return self.recalibration.of_log_odds(self._log_odds(self._prepared(X)))

    def predict_proba(self, X: Any) -> np.ndarray:
        """Two columns: the probability of staying good, and the PD."""
        return np.asarray(expit(self.decision_function(X)[:, None] * [-1, 1]))

    def predict_table(self, X: Any) -> pd.DataFrame:
        """`pd`; for a model with passes `sd` and `doubt`; and for a panel `p_<event>`."""

        def figures(block: pd.DataFrame) -> dict[str, np.ndarray]:
            raw = self.predict_prepared(block)
            prediction = raw.through(self.recalibration)
            columns = {"pd": prediction.pd} | self.event_columns(prediction)
            if prediction.passes is not None:
                columns |= {"sd": prediction.passes.std(axis=1), "doubt": raw.doubt}
            return columns

        return self._tabulated(figures, X)

    def event_columns(self, prediction: Prediction) -> dict[str, np.ndarray]:
        return {}

    def predict(self, X: Any) -> np.ndarray:
        return (self.decision_function(X) > 0).astype(int)

    @property
    def classes_(self) -> np.ndarray:
        return np.array([0, 1])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _as_table(self, terms: np.ndarray, intercept: float, index: pd.Index) -> pd.DataFrame:
        line = self.recalibration
        return super()._as_table(line.slope * terms, line.intercept + line.slope * intercept, index)

    def _log_odds(self, prepared: pd.DataFrame) -> np.ndarray:
        """Before any recalibration."""
        blocks = self._blocks(prepared)
        return np.concatenate([self.predict_prepared(block).log_odds for block in blocks])

    @abstractmethod
    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction: ...
