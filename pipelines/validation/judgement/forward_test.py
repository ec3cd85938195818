"""The figures of a backtest: each month's models on the loans that came next, and their means."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipelines.loans.kinds import Kind
from pipelines.validation.calibration import deviance
from pipelines.validation.discrimination import Estimate, auc, compare_aucs, compare_deviances

CHAMPION, CONSTANT = "champion", "constant"
GIVEN = "given the economy"
"""The scenario that is what the economy went on to do, and the champion's PDs under it."""


def miss(predicted: ArrayLike, observed: ArrayLike) -> float | None:
    """The mean size of the logarithm of `predicted` over `observed`; None if one of them is 0."""
    ratios = np.divide(predicted, np.where(np.greater(observed, 0), observed, np.nan))
    return float(np.abs(np.log(ratios)).mean()) if len(ratios) and (ratios > 0).all() else None


@dataclass(frozen=True)
class Span:
    """A forecast with its 90% range, and what happened."""

    predicted: float
    low: float
    high: float
    observed: float


@dataclass(frozen=True)
class Money:
    """The loans that were running at a refit, `over` some time after it."""

    over: str
    economy: str
    loans: float
    defaults: Span
    loss: Span | None
    """None if the file does not say what was lost."""


@dataclass(frozen=True)
class Figures:
    auc: float | None
    """None if the loans are all good or all bad."""
    deviance: float
    predicted: float
    auc_gap: Estimate | None = None
    deviance_gap: Estimate | None = None
    """With `auc_gap`: the champion's figure less this one, paired."""


@dataclass(frozen=True)
class ForwardMonth:
    month: str
    decision: str
    champion: str | None
    note: str
    rows: int
    events: int
    observed: float | None
    models: dict[str, Figures]
    money: list[Money] = field(default_factory=list)


@dataclass(frozen=True)
class Mean:
    """Over the months in which a model was judged."""

    months: int
    auc: float | None
    deviance: float
    predicted: float
    observed: float
    miss: float | None
    auc_gap: Estimate | None
    deviance_gap: Estimate | None


@dataclass(frozen=True)
class ForwardTest:
    portfolio: str
    kind: Kind
    simulated: bool
    data_sha256: str
    every: int
    ahead: int
    months: list[ForwardMonth]

    @property
    def means(self) -> dict[str, Mean]:
        by_size = sorted(self.months, key=lambda month: -len(month.models))
        names = dict.fromkeys(name for month in by_size for name in month.models)
        return {name: self._mean(name) for name in names}

    @property
    def money(self) -> list[dict[str, object]]:
        """By span, economy and figure: the `miss`, and the months that the range `covered`."""
        groups = defaultdict[tuple[str, str, str], list[Span]](list)
        for money in (money for month in self.months for money in month.money):
            groups[money.over, money.economy, "defaults"].append(money.defaults)
            if money.loss:
                groups[money.over, money.economy, "loss"].append(money.loss)
        return [
            dict(zip(("over", "economy", "figure"), key, strict=True))
            | {"months": len(spans), "covered": sum(s.low <= s.observed <= s.high for s in spans)}
            | {"miss": miss([s.predicted for s in spans], [s.observed for s in spans])}
            for key, spans in sorted(groups.items())
        ]

    def _mean(self, name: str) -> Mean:
        months = [month for month in self.months if name in month.models]
        figures = [month.models[name] for month in months]
        areas = [found.auc for found in figures if found.auc is not None]
        return Mean(
            months=len(months),
            auc=float(np.mean(areas)) if areas else None,
            deviance=float(np.mean([found.deviance for found in figures])),
            predicted=float(np.mean([found.predicted for found in figures])),
            observed=float(np.mean([month.observed or 0.0 for month in months])),
            miss=miss([f.predicted for f in figures], [month.observed or 0.0 for month in months]),
            auc_gap=self._mean_gap([found.auc_gap for found in figures]),
            deviance_gap=self._mean_gap([found.deviance_gap for found in figures]),
        )

    def _mean_gap(self, gaps: list[Estimate | None]) -> Estimate | None:
        """A loan that is judged in several months is no more evidence than once."""
        if not (known := [gap for gap in gaps if gap]):
            return None
        repeats = min(len(known), max(1.0, self.ahead / self.every))
        variance = repeats * sum(gap.std_error**2 for gap in known) / len(known) ** 2
        mean = float(np.mean([gap.value for gap in known]))
        return Estimate.of(mean, variance, 0.95, (-np.inf, np.inf))


def judge(
    loans: pd.DataFrame, predictions: Mapping[str, np.ndarray], *, sampled: bool
) -> tuple[int, int, float | None, dict[str, Figures]]:
    """A `ForwardMonth`'s `rows`, `events`, `observed` and `models`, from `bad` and `weight`."""
    bad, weight, has_both = loans.bad, loans.weight, loans.bad.nunique() > 1
    champion, figures = predictions.get(CHAMPION), {}
    for name, pds in predictions.items():
        gaps = {}
        if champion is not None and name != CHAMPION:
            pair, options = (bad, champion, pds), {"weight": weight, "sampled": sampled}
            gaps["deviance_gap"] = compare_deviances(*pair, **options)
            if has_both:
                gaps["auc_gap"] = compare_aucs(*pair, **options)
        figures[name] = Figures(
            auc=auc(bad, pds, weight=weight) if has_both else None,
            deviance=deviance(bad, pds, weight=weight),
            predicted=float(np.average(pds, weights=weight)),
            **gaps,
        )
    observed = float(np.average(bad, weights=weight)) if len(loans) else None
    return len(loans), int(bad.sum()), observed, figures
