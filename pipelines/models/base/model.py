"""What every model shares: encoders fitted on raw tables, explanations and bundles."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from pipelines.errors import listed
from pipelines.features.binning.shapes import asked_shape
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, Inputs, PreparationSettings
from pipelines.features.tables import named, typed
from pipelines.features.woe import WoeEncoder
from pipelines.models.base.bundle import Bundle, write_bundle
from pipelines.progress import log
from pipelines.sections import checked, settings_of

BLOCK = 18_432
"""Loans that are encoded and predicted at once, so that memory does not grow with their number."""


@dataclass(kw_only=True, eq=False, repr=False)
class Model(BaseEstimator, ABC):
    """Subclasses work on prepared features; this class brings raw rows to them."""

    name: ClassVar[str]
    encoder: WoeEncoder | None = None
    preparation: PreparationSettings | dict[str, Any] | None = None

    def fit_features(self, sample: Sample) -> FeatureSet:
        """The encoders that this model would fit on raw rows."""
        self._check_settings()
        binning = settings_of(self.encoder or WoeEncoder(), BinningSettings)
        shaped = [name for name in sample.frame if asked_shape(name, binning)]
        if shaped and set(self.encodings) != {"woe"}:
            log.warning(
                f"`shape` holds the bins of {listed(shaped)} to a direction, but not this "
                f'{type(self).__name__}, which reads values. With inputs="woe" it reads bins.'
            )
        return FeatureSet.fit(
            sample,
            binning=binning,
            preparation=self._preparation(),
            features=[name for name in sample.frame if name not in self._free_text()],
            encodings=self.encodings,
        )

    def fit_encoded(
        self, features: FeatureSet, sample: Sample, *, validation: Sample | None, sampled: bool
    ) -> Self:
        """Fit on raw rows with encoders that were fitted on them already, as the pipeline does."""
        drawn = sample.as_drawn() if sampled else sample
        self._fit(*self.adopt_features(features, drawn, validation), sampled=sampled)
        return self

    def adopt_features(
        self, features: FeatureSet, sample: Sample, validation: Sample | None
    ) -> tuple[Sample, Sample | None]:
        """Take fitted encoders as this model's own, and prepare raw rows with them."""
        self._check_settings()
        encoders = {self.encoding: features.encoders[self.encoding]}
        self.features_ = features.model_copy(update={"encoders": encoders}).with_text(
            self._free_text()
        )
        held = validation and validation.with_frame(self.features_.prepare(validation.frame))
        return self.features_.for_training(sample), held

    def explain(self, X: Any) -> pd.DataFrame:
        """One column a feature, and `intercept`. A row adds up to the loan's log-odds.

        For a regressor it adds up to the linear predictor.
        """
        prepared = self._prepared(X)
        return self._as_table(*self.explain_prepared(prepared), prepared.index)

    def save(self, folder: str | Path) -> None:
        """Write a bundle that `load` opens."""
        write_bundle(self.to_bundle(), Path(folder))

    def to_bundle(self) -> Bundle:
        check_is_fitted(self)
        settings = self.saved_settings()
        settings["encoder"] = self.encoder and self.encoder.get_params()
        state, weights = self._state()
        plain = (to_jsonable_python(part, fallback=np.generic.item) for part in (settings, state))
        features = self.features_.model_dump(mode="json")
        return Bundle(self.name, next(plain), features, next(plain), weights)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Self:
        encoder = bundle.settings["encoder"]
        # Nothing was shrunk before format 3.
        silent: dict[str, Any] = {"shrinkage": "none"} if hasattr(cls, "shrinkage") else {}
        model = cls(**silent | bundle.settings | {"encoder": encoder and WoeEncoder(**encoder)})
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
    def feature_names_in_(self) -> np.ndarray:
        return np.array(list(self.features_.inputs), dtype=object)

    @property
    def n_features_in_(self) -> int:
        return len(self.features_.inputs)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    def _prepared(self, X: Any) -> pd.DataFrame:
        X = self._named(X)
        return self.features_.prepare(X)

    def _named(self, X: Any) -> Any:
        check_is_fitted(self)
        return named(X, list(self.features_.inputs), by=type(self).__name__)

    def _blocks(self, prepared: pd.DataFrame) -> Iterator[pd.DataFrame]:
        for start in range(0, max(1, len(prepared)), BLOCK):
            yield prepared.iloc[start : start + BLOCK]

    def _tabulated(
        self, figures: Callable[[pd.DataFrame], dict[str, np.ndarray]], X: Any
    ) -> pd.DataFrame:
        """Figures of prepared loans, a block at a time: only the result grows with their number."""
        frame = typed(self._named(X), self.features_.inputs)
        columns: dict[str, np.ndarray] = {}
        for number, block in enumerate(self._blocks(frame)):
            for name, values in figures(self.features_.prepare(block)).items():
                if not number:
                    columns[name] = np.empty(len(frame))
                columns[name][number * BLOCK :][: len(block)] = values
        return pd.DataFrame(columns, frame.index, copy=False)

    def _as_table(self, terms: np.ndarray, intercept: float, index: pd.Index) -> pd.DataFrame:
        names = [name + " (feature)" * (name == "intercept") for name in self.features_.features]
        return pd.DataFrame(terms, index, names).assign(intercept=intercept)

    def saved_settings(self) -> dict[str, Any]:
        """The arguments, with none left to a default that a later version could change."""
        return self.get_params(deep=False)

    @property
    def encodings(self) -> list[Inputs]:
        """Those to fit: its own, and any that a part of it needs."""
        return [self.encoding]

    def _preparation(self) -> PreparationSettings:
        own = self.preparation or {}
        return checked(PreparationSettings.model_validate, own, where="preparation")

    def _free_text(self) -> list[str]:
        """Columns that pass the encoders by, because the model reads them itself."""
        return []

    @property
    @abstractmethod
    def encoding(self) -> Inputs:
        """Which of the feature set's encoders gives this model its inputs."""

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
