"""Cleaning that is learned on training rows and replayed on every later loan."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.binning.bins import numeric_codes
from pipelines.features.binning.evidence import weight_of_evidence
from pipelines.features.binning.levels import count_levels
from pipelines.features.inputs import Sample
from pipelines.features.preparation.imputation import Imputer
from pipelines.features.preparation.outliers import Forest, iqr_fences
from pipelines.features.preparation.screening import screen
from pipelines.features.settings import Override, PreparationSettings
from pipelines.loans.labels import label_key, label_keys
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.sections import Section


def date_part_names(name: str) -> tuple[str, str, str]:
    return f"{name} (year)", f"{name} (month sine)", f"{name} (month cosine)"


def month_circle(month: Any) -> tuple[Any, Any]:
    """A month's place on a circle, where 12 lies beside 1."""
    return np.sin(month * (np.pi / 6)).round(6), np.cos(month * (np.pi / 6)).round(6)


def with_date_parts(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace each date by its year and its month's sine and cosine."""
    columns = {}
    for name, values in frame.items():
        if values.dtype.kind != "M":
            columns[name] = values
            continue
        parts = (values.dt.year.astype(float), *month_circle(values.dt.month))
        columns.update(zip(date_part_names(name), parts, strict=True))
    return pd.DataFrame(columns, copy=False)


class Preparation(Section):
    dropped: dict[str, str]
    special: dict[str, list[float]] = {}
    fences: dict[str, tuple[float, float]] = {}
    imputer: Imputer | None = None
    merged: dict[str, dict[str, str]] = {}
    """By feature, the merged level that each level's key belongs to."""
    forest: Forest | None = None

    @classmethod
    def fit(
        cls,
        sample: Sample,
        settings: PreparationSettings,
        overrides: Mapping[str, Override],
        directed: Collection[str] = (),
    ) -> "Preparation":
        """`directed` are the features that have a direction."""
        text = sample.frame.select_dtypes(exclude=float).columns
        if unknown := [name for name in settings.merge_levels if name not in text]:
            raise LoanlensError(f"merge_levels names {listed(unknown)}, which is no text feature.")
        dropped = screen(sample, keep={*overrides, *directed})
        if len(dropped) == sample.frame.shape[1]:
            reasons = "; ".join(f"{name}: {why}" for name, why in list(dropped.items())[:5])
            raise LoanlensError(
                f"No feature is left to fit on. {reasons or 'There are no columns'}."
            )
        special = {
            name: [float(code) for code in numeric_codes(override.special, name)]
            for name, override in overrides.items()
            if override.special and name in sample.frame and name not in [*text, *dropped]
        }
        steps = cls(dropped=dropped, special=special)
        amounts = sample.with_frame(steps.without_codes(steps.transform(sample.frame)))
        numbers, learned = amounts.frame.select_dtypes(float), dict(steps)
        if settings.outliers == "iqr":
            learned["fences"] = iqr_fences(numbers, sample.weight)
        elif settings.outliers == "isolation_forest":
            if not np.isfinite(numbers.to_numpy()).any():
                raise LoanlensError("An isolation forest needs at least one numeric feature.")
            learned["forest"] = Forest.fit(numbers, sample.weight)
        if settings.impute != "none":
            learned["imputer"] = Imputer.fit(amounts, settings.impute, unread=directed)
        learned["merged"] = {
            name: _merge_levels(sample, name, count)
            for name, count in settings.merge_levels.items()
            if name not in dropped
        }
        return cls(**learned)

    def without_codes(self, frame: pd.DataFrame) -> pd.DataFrame:
        return _with(frame, {n: frame[n].mask(frame[n].isin(c)) for n, c in self.special.items()})

    def transform(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = frame.drop(columns=list(self.dropped))
        amounts = self.without_codes(frame)
        clipped = {n: amounts[n].clip(*ends).fillna(frame[n]) for n, ends in self.fences.items()}
        frame = _with(frame, clipped)
        if self.imputer:
            fills = self.imputer.fills(amounts)
            frame = _with(frame, {n: frame[n].mask(frame[n].isna(), v) for n, v in fills.items()})
        merged = {}
        for name, levels in self.merged.items():
            groups = {label_key(level): group for level, group in levels.items()}
            merged[name] = label_keys(frame[name]).map(groups).astype("str").fillna(frame[name])
        return _with(frame, merged)

    def is_outlier(self, frame: pd.DataFrame) -> np.ndarray:
        """Which loans the isolation forest sets apart; none if there is no forest."""
        if self.forest is None:
            return np.zeros(len(frame), bool)
        return self.forest.is_outlier(self.without_codes(frame))


def _with(frame: pd.DataFrame, columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    if not columns:
        return frame
    return pd.DataFrame({name: columns.get(name, frame[name]).array for name in frame}, frame.index)


def _merge_levels(sample: Sample, name: str, count: int) -> dict[str, str]:
    """k-means on the levels' log-odds of default, each weighted by its loans."""
    from sklearn.cluster import KMeans

    levels = count_levels(sample.frame[name], sample.bad, sample.weight)
    totals = (sample.weight @ (1 - sample.bad), sample.weight @ sample.bad)
    odds = weight_of_evidence(levels.goods.to_numpy(), levels.bads.to_numpy(), totals, smoothing=1)
    means = KMeans(min(count, len(set(odds))), n_init=10, random_state=0)
    cluster = means.fit_predict(odds[:, None], sample_weight=levels.loans)
    names = levels.label.groupby(cluster).transform(
        lambda labels: " / ".join(labels[:6]) + (f" / {len(labels) - 6} more" * (len(labels) > 6))
    )
    return dict(names)
