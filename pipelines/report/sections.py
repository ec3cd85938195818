"""The figures of the report's smaller sections. Their templates draw the pictures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.binning.evidence import iv_class
from pipelines.features.woe import woe_by_vintage
from pipelines.loans.splits import SPLITS
from pipelines.losses.cash_flows import Projection
from pipelines.losses.lifetime import curves_by_vintage
from pipelines.report.evidence import Evidence
from pipelines.validation.calibration import pooled
from pipelines.validation.judgement.assessment import vintage_periods

_MOST_PERIODS, _MOST_VINTAGES, _AGES = 12, 72, (6, 12, 18, 24, 36, 48, 60)


def sets_of_loans(evidence: Evidence) -> pd.DataFrame:
    """By set: its `first` and `last` vintage, `rows`, `events` and `observed` default rate."""
    vintages = evidence.outcomes.groupby("split").vintage.agg(["min", "max"])
    figures = pd.DataFrame({n: vars(evidence.performance[evidence.best][n]) for n in SPLITS})
    sets = figures.T[["rows", "events", "observed"]].rename_axis("set")
    return sets.assign(first=vintages["min"], last=vintages["max"])


def vintage_section(evidence: Evidence) -> dict[str, dict[str, pd.DataFrame]] | None:
    """Under `rates`, each model's `pooled` by the first day of each vintage."""
    if not evidence.is_dated:
        return None
    start = vintage_periods(evidence.outcomes.vintage, most=_MOST_VINTAGES).dt.start_time
    rates = {
        name: pooled(rows.bad, rows.pd, start, weight=rows.weight, sampled=evidence.summary.sampled)
        for name, rows in evidence.predictions.items()
    }
    return {"rates": rates}


@dataclass(frozen=True)
class Feature:
    name: str
    label: str
    iv: float
    strength: str
    table: pd.DataFrame
    stability: pd.DataFrame | None = field(repr=False)
    """Its rows of `woe_by_vintage`, if the loans are dated and it is pictured."""


def feature_section(evidence: Evidence) -> list[Feature]:
    """Each binned feature, strongest first."""
    bins, card, features = evidence.features.bins, evidence.card, []
    points = card.bin_points() if card and card.has_points else {}
    stability = _woe_by_vintage(evidence) if evidence.is_dated else {}
    for name in evidence.strongest:
        label, table, iv = evidence.label(name), bins[name].table(), bins[name].iv
        if name in points:
            table = table.join(pd.Series(points[name], name="points"))
        features.append(Feature(name, label, iv, iv_class(iv), table, stability.get(name)))
    return features


def _woe_by_vintage(evidence: Evidence) -> dict[Any, pd.DataFrame]:
    """By pictured feature. Only one vintage's loans are prepared and held at a time."""
    bins, tables = {name: evidence.features.bins[name] for name in evidence.pictured}, []
    periods = vintage_periods(evidence.outcomes.vintage, most=_MOST_PERIODS)
    for period in sorted(periods.dropna().unique()):
        rows = (periods == period).to_numpy()
        prepared = evidence.features.prepare(evidence.loans[rows])
        start = np.full(len(prepared), period.start_time.to_datetime64())
        tables.append(woe_by_vintage(evidence.outcomes_of(rows).with_frame(prepared), bins, start))
    return dict(list(pd.concat(tables, ignore_index=True).groupby("feature")))


@dataclass(frozen=True)
class Rolls:
    counts: pd.DataFrame
    recent_counts: pd.DataFrame
    """Of the last 12 months."""
    vintages: pd.DataFrame
    """By vintage, its `loans` and the share that had defaulted by some ages."""
    curves: dict[str, pd.DataFrame] = field(repr=False)


def roll_section(tables: Mapping[str, pd.DataFrame]) -> Rolls | None:
    """From a tape's `tables`. Other portfolios have none."""
    if not tables:
        return None
    curves = curves_by_vintage(tables["lives"]) if len(tables["lives"]) else {}
    rows = [
        {"vintage": vintage, "loans": curve.at_risk[0]}
        | {f"{age} months": curve.defaulted[age] for age in _AGES if age in curve.index}
        for vintage, curve in curves.items()
    ]
    return Rolls(tables["roll_counts"], tables["recent_roll_counts"], pd.DataFrame(rows), curves)


@dataclass(frozen=True)
class Prepayment:
    events: pd.DataFrame
    """By `event` on the test set: `pooled`, and each model's mean probability."""
    speeds: pd.DataFrame
    coefficients: pd.DataFrame | None
    projection: Projection | None
    projector: str


def prepayment_section(evidence: Evidence, projection: Projection | None, by: str) -> Prepayment:
    """Of models of competing events, with the pool's `projection` by one of them."""
    tests, model, rows = evidence.tests, evidence.checks[evidence.best], []
    test, logit = tests[evidence.best], evidence.models.get("scorecard")
    for event in model.events_:
        means = {name: table[f"p_{event}"].mean() for name, table in tests.items()}
        row = pooled(test.event == event, test[f"p_{event}"], [event] * len(test))
        rows.append(row.assign(**means))
    rates: dict[str, Any] = {name: table.pd.mean() for name, table in tests.items()}
    return Prepayment(
        events=pd.concat(rows).drop(columns="predicted").rename_axis("event").reset_index(),
        speeds=pd.DataFrame(model.rates(pd.Series({"observed": test.bad.mean()} | rates))),
        coefficients=logit.summary().reset_index() if logit else None,
        projection=projection,
        projector=by,
    )
