"""What the models of a number share, by scikit-learn's conventions for a regressor."""

from typing import TYPE_CHECKING, Any

from sklearn.base import RegressorMixin

from pipelines.features.inputs import paired

if TYPE_CHECKING:
    from pipelines.models.base.model import Model as _Base
else:
    _Base = object


class Regression(RegressorMixin, _Base):
    """Mixed into a model."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The R squared of `predict`."""
        return float(super().score(*paired(self._named(X), y=y, sample_weight=sample_weight)))
