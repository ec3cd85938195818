"""What each section of the report shows, gathered for its template."""

from dataclasses import dataclass

import pandas as pd

from pipelines.features.binning.evidence import iv_class
from pipelines.features.stability import woe_by_vintage
from pipelines.loans.splits import SPLITS
from pipelines.report.evidence import Evidence
from pipelines.report.plots import calibration as calibration_plots
from pipelines.report.plots import data as data_plots
from pipelines.report.plots.figures import Picture
from pipelines.report.plots.state_map import holds_states, state_map
from pipelines.report.profile import default_rate_by_vintage, profile
from pipelines.validation.judgement.assessment import vintage_periods

MOST_PICTURED = 30
_MOST_PERIODS = 12


@dataclass(frozen=True)
class Vintages:
    rates: dict[str, pd.DataFrame]
    chart: Picture


@dataclass(frozen=True)
class Data:
    columns: pd.DataFrame
    distributions: list[Picture]
    odds: list[Picture]
    correlations: Picture | None
    maps: list[Picture]


@dataclass(frozen=True)
class Feature:
    name: str
    label: str
    iv: float
    strength: str
    table: pd.DataFrame
    pictures: list[Picture]


def sets_of_loans(evidence: Evidence) -> pd.DataFrame:
    """By set: its `first` and `last` vintage, `rows`, `events` and `observed` default rate."""
    vintages = evidence.outcomes.groupby("split").vintage.agg(["min", "max"])
    figures = pd.DataFrame(
        {name: vars(evidence.performance[evidence.best][name]) for name in SPLITS}
    )
    sets = figures.T[["rows", "events", "observed"]].rename_axis("set")
    return sets.assign(first=vintages["min"], last=vintages["max"])


def vintage_section(evidence: Evidence) -> Vintages | None:
    if not evidence.is_dated:
        return None
    rates = {
        name: default_rate_by_vintage(loans, sampled=evidence.summary.sampled)
        for name, loans in evidence.predictions.items()
    }
    chart = calibration_plots.vintage_chart(
        {evidence.catalog[name].title: table for name, table in rates.items()},
        dict(sets_of_loans(evidence)["first"][1:]) if evidence.is_split_in_time else {},
        evidence.words,
    )
    return Vintages(rates, chart)


def data_section(evidence: Evidence) -> Data:
    found, label, pictured = (
        profile(evidence.training),
        evidence.label,
        strongest_features(evidence),
    )
    rate = evidence.training.bad_rate
    related = [name for name in found.correlations if name in pictured]
    matrix = found.correlations.loc[related, related]
    levels = {name: found.levels[name] for name in pictured if name in found.levels}
    return Data(
        columns=found.columns,
        distributions=[
            data_plots.distribution(label(name), found.histograms[name])
            for name in pictured
            if name in found.histograms
        ],
        odds=[
            data_plots.odds_by_level(label(name), table, overall=rate / (1 - rate))
            for name, table in sorted(levels.items(), key=lambda item: len(item[1]))
        ],
        correlations=data_plots.correlations(matrix, list(map(label, related)))
        if related[1:]
        else None,
        maps=[
            state_map(label(name), table) for name, table in levels.items() if holds_states(table)
        ],
    )


def feature_section(evidence: Evidence) -> list[Feature]:
    """Each binned feature, strongest first."""
    bins, card, pictured = evidence.features.bins, evidence.scorecard, strongest_features(evidence)
    points = card.bin_points() if card and card.has_points else {}
    stability = _stability(evidence, pictured) if evidence.is_dated else None
    features = []
    for name in strongest_features(evidence, most=len(bins)):
        label, table, pictures = evidence.label(name), bins[name].table(), []
        if name in points:
            table = table.join(pd.Series(points[name], name="points"))
        if name in pictured:
            pictures.append(data_plots.binning(label, table))
            if stability is not None:
                pictures.append(
                    data_plots.woe_stability(label, stability[stability.feature == name])
                )
        features.append(
            Feature(name, label, bins[name].iv, iv_class(bins[name].iv), table, pictures)
        )
    return features


def strongest_features(evidence: Evidence, *, most: int = MOST_PICTURED) -> list[str]:
    bins = evidence.features.bins
    return sorted(bins, key=lambda name: -bins[name].iv)[:most]


def _stability(evidence: Evidence, names: list[str]) -> pd.DataFrame:
    features, sample = evidence.features, evidence.sample
    start = vintage_periods(evidence.outcomes.vintage, most=_MOST_PERIODS).dt.start_time
    prepared = sample.with_frame(features.preparation.transform(sample.frame))
    table = woe_by_vintage(
        prepared, {name: features.bins[name] for name in names}, start.to_numpy()
    )
    # The WOE of a handful of loans is noise, and would set the scale for all the rest.
    return table.assign(woe=table.woe.where(table.rows >= 30))
