"""The figures of the report's section on what drives the networks' PDs."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pipelines.models.localglmnet.estimator import LocalGLMnet
from pipelines.models.localglmnet.interactions import LEAST_LOANS, curves, strengths
from pipelines.report.commands.one_loan import value_text
from pipelines.report.evidence import Evidence
from pipelines.report.waterfall import waterfall

_LOANS, _SHAPLEY_LOANS, _BACKGROUND, _CURVES = 1000, 150, 12, 3


@dataclass(frozen=True)
class Local:
    """A LocalGLMnet on a draw of test loans."""

    noise_band: float | None
    selection: pd.DataFrame
    is_selected: bool
    importance: pd.Series
    interactions: pd.DataFrame
    loans: int
    loan_id: Any
    """Of the riskiest of them, which `steps` is the waterfall of."""
    steps: pd.DataFrame = field(repr=False)
    features: pd.DataFrame = field(repr=False)
    contributions: pd.DataFrame = field(repr=False)
    attentions: pd.DataFrame = field(repr=False)
    curves: dict[str, pd.DataFrame] = field(repr=False)
    """For the features of the strongest interactions."""
    word_maps: dict[str, pd.DataFrame] = field(repr=False)


@dataclass(frozen=True)
class Attribution:
    title: str
    loans: int
    background: int
    shapley: pd.DataFrame = field(repr=False)
    """One column a feature, the largest mean size first."""
    features: pd.DataFrame = field(repr=False)


def explanation_sections(evidence: Evidence) -> dict[str, Any]:
    """`local` for a LocalGLMnet, and `attributions` for each network."""
    test, background = evidence.drawn(_LOANS, "test"), evidence.drawn(_LOANS, "train")[:_BACKGROUND]
    loans, local, attributions = test[:_SHAPLEY_LOANS].reset_index(drop=True), None, []
    for name, model in evidence.networks.items():
        if isinstance(model, LocalGLMnet):
            local = _local(evidence, model, test)
        values = model.as_float32().shapley(loans, background).iloc[:, :-1]
        values = values.set_axis(model.features_.features, axis=1)
        sizes = values.abs().mean().sort_values(ascending=False, kind="stable")
        # A feature that the model does not use has only rounding left.
        used, raw = values[sizes.index[sizes > 1e-5]], model.features_.raw_features(loans)
        title = evidence.settings.catalog[name].title
        attributions.append(Attribution(title, len(loans), len(background), used, raw))
    return {"local": local, "attributions": attributions}


def _local(evidence: Evidence, model: LocalGLMnet, test: pd.DataFrame) -> Local:
    loans = test.reset_index(drop=True)
    pairs = pd.DataFrame(columns=["feature", "other", "strength"])
    if len(loans) >= LEAST_LOANS:
        pairs = strengths(slopes := model.as_float32().gradients(loans))
    raw, contributions = model.features_.raw_features(loans), model.explain(loans)
    riskiest, importance = contributions.sum(axis=1).idxmax(), model.importance(loans)
    values = {name: f": {value_text(value)}" for name, value in raw.loc[riskiest].items()}
    steps = waterfall(contributions.loc[riskiest])
    return Local(
        noise_band=model.noise_band_,
        selection=model.selection_,
        is_selected=model.selection != "none",
        importance=importance[importance > 0],
        interactions=pairs[:5],
        loans=len(loans),
        loan_id=evidence.outcomes.id[test.index[riskiest]],
        steps=steps.rename(lambda name: evidence.label(name) + values.get(name, "")),
        features=raw,
        contributions=contributions,
        attentions=model.attentions(loans),
        curves={name: curves(slopes, name) for name in pairs.feature.unique()[:_CURVES]},
        word_maps={name: model.word_map(name) for name in model.texts_},
    )
