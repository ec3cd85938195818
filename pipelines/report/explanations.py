"""The report's section on what drives the networks' PDs."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipelines.models.localglmnet.estimator import LocalGLMnet
from pipelines.report.evidence import Evidence
from pipelines.report.explaining.overview import attention_overview, drawn, shapley_overview
from pipelines.report.explaining.waterfall import waterfall
from pipelines.report.one_loan import value_text
from pipelines.report.plots import explanations as plots
from pipelines.report.plots.figures import Picture

_MOST_PLOTS, _DRAWN = 9, 1000


@dataclass(frozen=True)
class Local:
    noise_band: float | None
    selection: pd.DataFrame
    is_selected: bool
    importance: pd.Series
    loans: int
    loan_id: Any
    overview: list[Picture]
    contributions: list[Picture]
    attentions: list[Picture]
    interactions: pd.DataFrame
    curves: list[Picture]
    word_maps: list[Picture]


@dataclass(frozen=True)
class Attribution:
    title: str
    loans: int
    background: int
    summary: Picture
    dependence: list[Picture]


def explanation_section(evidence: Evidence) -> tuple[Local | None, list[Attribution]]:
    test, training = (
        drawn(evidence.loans[rows], evidence.outcomes.weight[rows], _DRAWN)
        for rows in (evidence.outcomes.split == "test", evidence.outcomes.split == "train")
    )
    local, attributions, label = None, [], evidence.label
    for name, model in evidence.networks.items():
        if isinstance(model, LocalGLMnet):
            local = _local(evidence, model, test)
        found, title = shapley_overview(model, test, training), evidence.catalog[name].title
        plotted = [feature for feature in found.values if feature in evidence.features.bins]
        attributions.append(
            Attribution(
                title,
                len(found.values),
                found.background,
                plots.shapley_summary(title, found.values, found.loans, label),
                [
                    plots.against_value(label(n), "Shapley value", found.loans[n], found.values[n])
                    for n in plotted[:3]
                ],
            )
        )
    return local, attributions


def _local(evidence: Evidence, model: LocalGLMnet, test: pd.DataFrame) -> Local:
    found, label = attention_overview(model, test), evidence.label
    ranked = found.importance[found.importance > 0]
    plotted = [name for name in ranked.index if name in model.features_.bins]
    attended = [name for name in plotted if name in found.attentions]
    riskiest = found.contributions.sum(axis=1).idxmax()
    steps, loan = waterfall(found.contributions.loc[riskiest]), found.loans.loc[riskiest]
    names = [
        f"{label(name)}: {value_text(loan[name])}" if name in loan else label(name)
        for name in steps.index
    ]
    return Local(
        noise_band=model.noise_band_,
        selection=model.selection_,
        is_selected=model.selection != "none",
        importance=ranked,
        loans=len(found.loans),
        loan_id=evidence.outcomes.id[test.index[riskiest]],
        overview=[plots.importance(ranked, label), plots.waterfall(steps, names, evidence.words)],
        contributions=[
            plots.against_value(
                label(name),
                "Contribution",
                found.loans[name],
                found.contributions[name],
                model.noise_band_,
            )
            for name in plotted[:_MOST_PLOTS]
        ],
        attentions=[
            plots.against_value(
                label(name),
                "Attention",
                found.loans[name],
                found.attentions[name],
                model.noise_band_,
            )
            for name in attended[:_MOST_PLOTS]
        ],
        interactions=found.interactions[:5],
        curves=[
            plots.interaction_curves(name, curves, label) for name, curves in found.curves.items()
        ],
        word_maps=[plots.word_map(label(name), words) for name, words in found.word_maps.items()],
    )
