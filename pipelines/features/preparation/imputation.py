"""Filling blanks with the median, with a draw from observed rows, or by regression."""

import operator
import zlib
from collections.abc import Collection
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.features.binning.levels import count_levels
from pipelines.features.inputs import Sample
from pipelines.features.ranks import quantiles
from pipelines.loans.labels import label_keys
from pipelines.plumbing.sections import Section

Method = Literal["median", "draw", "regression"]
_POOL = (np.arange(500) + 0.5) / 500


class Regression(Section):
    """A ridge regression on the other numbers, each held to its central 99%."""

    intercept: float
    slopes: dict[str, float]


class Imputer(Section):
    method: Method
    seed: int = 0
    pools: dict[str, list[float] | list[str]]
    """Observed values in their observed proportions; the middle or commonest one if not drawing."""
    limits: dict[str, tuple[float, float]] = {}
    regressions: dict[str, Regression] = {}
    unread: list[str] = Field(default_factory=list, exclude_if=operator.not_)
    """Features with a direction. Through another's blank, they could move the PD either way."""

    @classmethod
    def fit(cls, sample: Sample, method: Method, *, unread: Collection[str]) -> "Imputer":
        """`sample` has special codes blanked already, so that they are not taken for amounts."""
        usable = [name for name, values in sample.frame.items() if _has_values(values)]
        pools = {name: _pool(sample, name, drawing=method == "draw") for name in usable}
        plain = cls(method=method, pools=pools, unread=list(unread))
        if method != "regression":
            return plain
        numbers = sample.frame[usable].select_dtypes(float)
        tails = np.array([0.005, 0.995])
        limits = {n: tuple(quantiles(numbers[n].to_numpy(), sample.weight, tails)) for n in numbers}
        predictors, fits = plain.model_copy(update={"limits": limits}).predictors(numbers), {}
        for name, values in numbers.items():
            read = [other for other in predictors if other == name or other not in unread]
            fits[name] = _regress(predictors[read], name, values.notna().to_numpy(), sample.weight)
        return cls(**dict(plain) | {"limits": limits, "regressions": fits})

    def predictors(self, frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {n: frame[n].fillna(self.pools[n][0]).clip(*ends) for n, ends in self.limits.items()}
        )

    def fills(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        """What each row's blank in each column is to become."""
        predictors = self.predictors(frame)
        lots = np.zeros(len(frame), np.uint64)
        if self.method == "draw":
            lots = _row_hashes(frame.drop(columns=self.unread, errors="ignore"))
        fills = {}
        for name, pool in self.pools.items():
            if fit := self.regressions.get(name):
                estimate = np.full(len(frame), fit.intercept)
                for other, slope in fit.slopes.items():
                    estimate += slope * predictors[other].to_numpy()
                fills[name] = estimate.clip(*self.limits[name])
            else:
                salt = np.uint64(zlib.crc32(f"{self.seed}:{name}".encode()))
                fills[name] = np.array(pool)[_mixed(lots ^ salt) % np.uint64(len(pool))]
        return fills


def _has_values(values: pd.Series) -> bool:
    return bool((np.isfinite(values) if values.dtype == float else values.notna()).any())


def _pool(sample: Sample, name: str, *, drawing: bool) -> list[float] | list[str]:
    values = sample.frame[name]
    if values.dtype == float:
        shares = _POOL if drawing else np.array([0.5])
        return list(map(float, quantiles(values.to_numpy(), sample.weight, shares)))
    levels = count_levels(values, sample.bad, sample.weight)
    if not drawing:
        return [str(levels.label[levels.loans.idxmax()])]
    chosen = (levels.loans.cumsum() / levels.loans.sum()).searchsorted(_POOL)
    return list(map(str, levels.label.iloc[chosen]))


def _regress(numbers: pd.DataFrame, name: str, known: np.ndarray, weight: np.ndarray) -> Regression:
    from sklearn.linear_model import Ridge

    spread = numbers.drop(columns=name).std(ddof=0)
    spread = spread[spread > 0]
    target = numbers[name][known]
    if spread.empty:
        return Regression(intercept=np.average(target, weights=weight[known]), slopes={})
    fit = Ridge().fit(numbers[spread.index][known] / spread, target, weight[known])
    return Regression(intercept=fit.intercept_, slopes=dict(fit.coef_ / spread))


def _row_hashes(frame: pd.DataFrame) -> np.ndarray:
    """A loan's own values decide its draws, so it gets the same ones alone and in any batch."""
    state = np.zeros(len(frame), np.uint64)
    for _, values in frame.items():
        if values.dtype == float:
            bits = (values.fillna(np.inf).to_numpy() + 0.0).view(np.uint64)
        else:
            codes, keys = pd.factorize(label_keys(values))
            bits = np.array([*(zlib.crc32(key.encode()) for key in keys), 0], np.uint64)[codes]
        state = _mixed(state ^ bits)
    return state


def _mixed(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's scrambler. A library's hash could change between releases, and bundles last."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> np.uint64(31)))
