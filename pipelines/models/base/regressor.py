"""What the models of a number share, by scikit-learn's conventions for a regressor."""

from typing import Any

from sklearn.base import RegressorMixin

from pipelines.features.inputs import paired
from pipelines.models.base.model import Model


class Regressor(RegressorMixin, Model):
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The R squared of `predict`."""
        return float(super().score(*paired(self.named(X), y=y, sample_weight=sample_weight)))
