"""A network's explanations on a sample of loans, as the tables behind the report's plots."""

from dataclasses import dataclass

import pandas as pd

from pipelines.models.base.model import Model
from pipelines.models.localglmnet.estimator import LocalGLMnet
from pipelines.models.localglmnet.interactions import LEAST_LOANS, curves, strengths

_LOANS, _SHAPLEY_LOANS, _BACKGROUND, _CURVES = 1000, 150, 12, 3


@dataclass(frozen=True)
class Shapley:
    values: pd.DataFrame
    """One column a feature, the largest mean size first."""
    loans: pd.DataFrame
    """The same loans' features."""
    background: int


@dataclass(frozen=True)
class Attention:
    loans: pd.DataFrame
    contributions: pd.DataFrame
    """As `explain` gives them."""
    importance: pd.Series
    attentions: pd.DataFrame
    interactions: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    """For the features of the strongest interactions."""
    word_maps: dict[str, pd.DataFrame]


def drawn(loans: pd.DataFrame, weight: pd.Series, most: int) -> pd.DataFrame:
    """A seeded draw that stands for the population, whatever the weights."""
    is_weighted = weight.nunique() > 1
    return loans.sample(min(most, len(loans)), weights=weight, replace=is_weighted, random_state=0)


def shapley_overview(model: Model, test: pd.DataFrame, training: pd.DataFrame) -> Shapley:
    """Both tables are to be in random order."""
    loans, background = test[:_SHAPLEY_LOANS].reset_index(drop=True), training[:_BACKGROUND]
    values = (
        model.as_float32()
        .shapley(loans, background)
        .iloc[:, :-1]
        .set_axis(model.features_.features, axis=1)
    )
    sizes = values.abs().mean().sort_values(ascending=False, kind="stable")
    # A feature that the model does not use has only rounding left.
    return Shapley(
        values[sizes.index[sizes > 1e-5]], model.features_.raw_features(loans), len(background)
    )


def attention_overview(model: LocalGLMnet, test: pd.DataFrame) -> Attention:
    loans = test[:_LOANS].reset_index(drop=True)
    pairs = pd.DataFrame(columns=["feature", "other", "strength"])
    if len(loans) >= LEAST_LOANS:
        slopes = model.as_float32().gradients(loans)
        pairs = strengths(slopes)
    return Attention(
        loans=model.features_.raw_features(loans),
        contributions=model.explain(loans),
        importance=model.importance(loans),
        attentions=model.attentions(loans),
        interactions=pairs,
        curves={name: curves(slopes, name) for name in pairs.feature.unique()[:_CURVES]},
        word_maps={name: model.word_map(name) for name in model.texts_},
    )
