"""What a LocalGLMnet's attentions show. Its estimators take these functions as their methods."""

from typing import Any

import pandas as pd

from pipelines.features.text import word_map as word_maps
from pipelines.models.localglmnet import interactions as slopes
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.sections import Labels, checked_as


def attentions(model: Any, X: Any) -> pd.DataFrame:
    """Each numeric feature's beta(x): its coefficient on the feature's scaled value.

    With `inputs="woe"` every feature has one, on its WOE. A blank value has none.
    """
    prepared = model.prepared(X)
    return model.fit_.attentions(prepared)


def importance(model: Any, X: Any) -> pd.Series:
    """Each feature's mean absolute contribution, largest first."""
    sizes = model.explain(X).drop(columns="intercept").abs().mean()
    return sizes.sort_values(ascending=False, kind="stable").rename("importance")


def interactions(model: Any, X: Any) -> pd.DataFrame:
    """Pairs of numeric features by the size of their smoothed gradients, strongest first."""
    return slopes.strengths(model.gradients(X))


def interaction_curves(model: Any, X: Any, feature: str) -> pd.DataFrame:
    """d beta_j / d z_k for each other feature k, smoothed along z_j. Zero is none."""
    return slopes.curves(model.gradients(X), feature)


def gradients(model: Any, X: Any) -> slopes.Gradients:
    """What `interactions` and `interaction_curves` are read from."""
    prepared, fit = model.prepared(X), model.fit_
    if len(prepared) > slopes.MOST_LOANS:
        prepared = prepared.sample(slopes.MOST_LOANS, random_state=0)
    with fit.threads():
        return slopes.gradients(fit.network, fit.matrix(prepared), fit.terms.main_columns)


def word_map(model: Any, column: str, *, clusters: int = 5, words: int = 300) -> pd.DataFrame:
    """A text's commonest words on a t-SNE map, by k-means cluster, the most central first."""
    texts = model.texts_
    if column not in texts:
        raise LoanlensError(f"{quoted(column)} is not among this model's texts, {listed(texts)}.")
    names, vectors = texts[column].common_words(words)
    if vectors is None:
        # Members' embeddings are rotated against each other, so they go side by side.
        table = model.network_.embedder.tables[list(texts).index(column)]
        vectors = table[:, 1 : 1 + len(names)].transpose(0, 1).flatten(1).numpy()
    return word_maps.word_map(names, vectors, clusters=clusters)


def free_text(model: Any) -> list[str]:
    return list(dict.fromkeys(checked_as(Labels, model.text_columns, where="text_columns")))
