"""What every model shares: encoders fitted on raw tables, explanations and bundles."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic_core import to_jsonable_python
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from pipelines.calibration.recalibration import Recalibration
from pipelines.features.binning.shapes import asked_shape
from pipelines.features.directions import named_directions
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample, paired
from pipelines.features.settings import BinningSettings, Inputs, PreparationSettings
from pipelines.features.tables import named
from pipelines.features.woe import WoeEncoder
from pipelines.loans.features import Direction
from pipelines.models.base.bundle import Bundle, write_bundle
from pipelines.plumbing.errors import listed
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import checked, settings_of

State = tuple[dict[str, Any], dict[str, np.ndarray]]
BLOCK = 18_432
"""Loans that are encoded and predicted at once, so that memory does not grow with their number."""


def block_rows(count: int) -> list[slice]:
    """The rows of each block of `count` loans. No loans make one empty block."""
    return [slice(start, start + BLOCK) for start in range(0, max(1, count), BLOCK)]


def blocks(prepared: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (prepared.iloc[rows] for rows in block_rows(len(prepared)))


@dataclass(kw_only=True, eq=False, repr=False)
class Model(BaseEstimator):
    """Turns raw rows into prepared features, and itself into a bundle.

    A subclass names its settings, and has `_fit`, `explain_prepared`, `_state` and `_restore`.
    """

    name: ClassVar[str]
    settings_type: ClassVar[type]
    encoder: WoeEncoder | None = None
    preparation: PreparationSettings | dict[str, Any] | None = None
    monotonic_cst: Any = None

    def fit_features(self, sample: Sample) -> FeatureSet:
        """The encoders that this model would fit on raw rows."""
        self.settings()
        binning = settings_of(self.encoder or WoeEncoder(), BinningSettings)
        directions = self.asked_directions(list(sample.frame))
        shaped = [
            name for name in sample.frame if asked_shape(name, binning) and not directions.get(name)
        ]
        if shaped and not self.reads_bins:
            log.warning(
                f"`shape` holds the bins of {listed(shaped)} to a direction, but not this "
                f"{type(self).__name__}, which reads values. For that, set monotonic_cst."
            )
        return FeatureSet.fit(
            sample,
            binning=binning,
            preparation=self._preparation(),
            features=[name for name in sample.frame if name not in self.free_text()],
            encodings=self.encodings,
            directions=directions,
        )

    def asked_directions(self, columns: list[str]) -> dict[str, Direction]:
        return named_directions(self.monotonic_cst, columns)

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
        self.settings()
        self.recalibration_ = Recalibration()
        self.held_out_: pd.DataFrame | None = None
        encoders = {self.encoding: features.encoders[self.encoding]}
        self.features_ = features.model_copy(update={"encoders": encoders}).with_text(
            self.free_text()
        )
        if validation:
            validation = validation.with_frame(self.features_.prepare(validation.frame))
        return self.features_.for_training(sample), validation

    def explain(self, X: Any) -> pd.DataFrame:
        """One column a feature, and `intercept`. A row adds up to the loan's log-odds.

        For a regressor it adds up to the linear predictor.
        """
        prepared = self.prepared(X)
        return self.terms_table(*self.explain_prepared(prepared), prepared.index)

    def save(self, folder: str | Path) -> None:
        """Write a bundle that `load` opens."""
        write_bundle(self.to_bundle(), Path(folder))

    def to_bundle(self) -> Bundle:
        check_is_fitted(self)
        settings = self.saved_settings()
        if "text_columns" in settings:
            settings["text_columns"] = self.free_text()
        settings.pop("monotonic_cst")
        if self.monotonic_cst is not None:
            settings["monotonic_cst"] = self.asked_directions(list(self.features_.inputs))
        settings["encoder"] = self.encoder.get_params() if self.encoder else None
        state, weights = self._state()
        plain = (to_jsonable_python(part, fallback=np.generic.item) for part in (settings, state))
        features = self.features_.model_dump(mode="json")
        line = None if self.recalibration.is_neutral else self.recalibration.model_dump()
        return Bundle(self.name, next(plain), features, next(plain), weights, line)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Self:
        encoder = bundle.settings["encoder"]
        model = cls(**bundle.settings | {"encoder": WoeEncoder(**encoder) if encoder else None})
        model.settings()
        model.recalibration_ = Recalibration.model_validate(bundle.recalibration or {})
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

    def prepared(self, X: Any) -> pd.DataFrame:
        X = self.named(X)
        return self.features_.prepare(X)

    def named(self, X: Any) -> Any:
        check_is_fitted(self)
        return named(X, list(self.features_.inputs), by=type(self).__name__)

    def tabulated(
        self, figures: Callable[[pd.DataFrame], dict[str, np.ndarray]], X: Any
    ) -> pd.DataFrame:
        """Figures of prepared loans, a block at a time: only the result grows with their number."""
        X = self.named(X)
        frame = self.features_.typed(X)
        columns: dict[str, np.ndarray] = {}
        for rows in block_rows(len(frame)):
            raw = self.features_.of_typed(frame.iloc[rows])
            for name, values in figures(self.features_.preparation.transform(raw)).items():
                if name not in columns:
                    columns[name] = np.empty(len(frame))
                columns[name][rows] = values
        return pd.DataFrame(columns, frame.index, copy=False)

    def terms_table(self, terms: np.ndarray, intercept: float, index: pd.Index) -> pd.DataFrame:
        """Contributions as `explain` gives them, with any linear recalibration folded in."""
        line, names = self.recalibration, self.features_.features
        names = [f"{name} (feature)" if name == "intercept" else name for name in names]
        table = pd.DataFrame(line.slope * terms, index, names)
        return table.assign(intercept=line.intercept + line.slope * intercept)

    def settings(self) -> Any:
        """The arguments, checked, and with those filled in that follow from others."""
        found: Any = settings_of(self, self.settings_type)
        return found.filled_in() if hasattr(found, "filled_in") else found

    def saved_settings(self) -> dict[str, Any]:
        """With none left to a default that a later version could change. Parts save their own."""
        arguments = self.get_params(deep=False)
        parts = [name for name, value in arguments.items() if isinstance(value, Model)]
        return arguments | dict.fromkeys(parts) | asdict(self.settings())

    @property
    def encodings(self) -> list[Inputs]:
        """The feature set's encoders that it needs: its own first, then any of its parts."""
        return [getattr(self.settings(), "inputs", "woe")]

    @property
    def encoding(self) -> Inputs:
        return self.encodings[0]

    @property
    def reads_bins(self) -> bool:
        """Whether it knows each feature by its bin alone."""
        return set(self.encodings) == {"woe"}

    @property
    def extras(self) -> list[str]:
        """The pip extras that scoring with it needs."""
        return []

    def free_text(self) -> list[str]:
        """Columns that pass the encoders by, because the model reads them itself."""
        return []

    @property
    def recalibration(self) -> Recalibration:
        """The map from the fit's log-odds to those in use. Only a model of default sets one."""
        return vars(self).get("recalibration_") or Recalibration()

    @property
    def is_shrunk(self) -> bool:
        return getattr(self, "shrinkage", "none") == "auto"

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, Any]:
        """Each feature's contribution to each loan's log-odds, and the intercept."""
        raise NotImplementedError

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        """Learn from prepared loans, and set `held_out_` if there are such predictions."""
        raise NotImplementedError

    def _preparation(self) -> PreparationSettings:
        given = self.preparation or {}
        return checked(PreparationSettings.model_validate, given, where="preparation")

    def _state(self) -> State:
        """What was learned, as plain data and as arrays."""
        raise NotImplementedError

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        raise NotImplementedError


class Regressor(RegressorMixin, Model):
    """A model of a number, by scikit-learn's conventions."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The R squared of `predict`."""
        return float(super().score(*paired(self.named(X), y=y, sample_weight=sample_weight)))
