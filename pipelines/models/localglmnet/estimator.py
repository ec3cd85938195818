"""LocalGLMnet as an estimator."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.features.text.vectors import word_map
from pipelines.models.base.classifier import Classifier
from pipelines.models.localglmnet import interactions as slopes
from pipelines.models.localglmnet.ensemble import AttentionEnsemble
from pipelines.models.localglmnet.selection import selected
from pipelines.models.localglmnet.settings import LocalGLMnetSettings
from pipelines.models.neural.ensemble import NetworkModel, learned
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.sections import Labels, checked_as


@dataclass(kw_only=True, eq=False, repr=False)
class AttentionModel(LocalGLMnetSettings, NetworkModel):
    """What a LocalGLMnet's attentions show, whatever its response."""

    settings_type = LocalGLMnetSettings
    text_columns: Collection[str] = ()

    texts_, selection_, noise_band_ = learned("texts"), learned("selection"), learned("noise_band")

    def attentions(self, X: Any) -> pd.DataFrame:
        """Each numeric feature's beta(x): its coefficient on the feature's scaled value.

        With `inputs="woe"` every feature has one, on its WOE. A blank value has none.
        """
        prepared = self.prepared(X)
        return self.fit_.attentions(prepared)

    def importance(self, X: Any) -> pd.Series:
        """Each feature's mean absolute contribution, largest first."""
        sizes = self.explain(X).drop(columns="intercept").abs().mean()
        return sizes.sort_values(ascending=False, kind="stable").rename("importance")

    def interactions(self, X: Any) -> pd.DataFrame:
        """Pairs of numeric features by the size of their smoothed gradients, strongest first."""
        return slopes.strengths(self.gradients(X))

    def interaction_curves(self, X: Any, feature: str) -> pd.DataFrame:
        """d beta_j / d z_k for each other feature k, smoothed along z_j. Zero is none."""
        return slopes.curves(self.gradients(X), feature)

    def gradients(self, X: Any) -> slopes.Gradients:
        """What `interactions` and `interaction_curves` are read from."""
        prepared, fit = self.prepared(X), self.fit_
        if len(prepared) > slopes.MOST_LOANS:
            prepared = prepared.sample(slopes.MOST_LOANS, random_state=0)
        with fit.threads():
            return slopes.gradients(fit.network, fit.matrix(prepared), fit.terms.main_columns)

    def word_map(self, column: str, *, clusters: int = 5, words: int = 300) -> pd.DataFrame:
        """A text's commonest words on a t-SNE map, by k-means cluster, the most central first."""
        texts = self.texts_
        if column not in texts:
            raise LoanlensError(
                f"{quoted(column)} is not among this model's texts, {listed(texts)}."
            )
        names, vectors = texts[column].common_words(words)
        if vectors is None:
            # Members' embeddings are rotated against each other, so they go side by side.
            table = self.network_.embedder.tables[list(texts).index(column)]
            vectors = table[:, 1 : 1 + len(names)].transpose(0, 1).flatten(1).numpy()
        return word_map(names, vectors, clusters=clusters)

    def free_text(self) -> list[str]:
        return list(dict.fromkeys(checked_as(Labels, self.text_columns, where="text_columns")))

    @property
    def extras(self) -> list[str]:
        return ["text"] if self.texts_ else []

    def _select(
        self, fit: AttentionEnsemble, training: Sample, validation: Sample | None
    ) -> AttentionEnsemble:
        self.fit_ = selected(fit, training, validation)
        self.features_ = self.fit_.features
        return self.fit_


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnet(AttentionModel, Classifier):
    """logit(PD) = b0 + sum of beta_j(x) z_j, where a network gives the attentions beta(x).

    A feature's contribution is the sum of its own terms, averaged over the members, so `explain` is
    exact.

    Parameters
    ----------
    pull, stacks
        How strongly the hidden layers' additions are pulled to zero, and the networks in a row.
    text_columns, text
        The columns of free text, and how they are read.
    selection, noise_test
        "noise", "backward" or "dropout" drops features first. The noise test alone drops none.
    **others
        The parameters of all networks, which `TLFN` lists.

    Attributes
    ----------
    selection_ : DataFrame
        By feature, what `selection` measured, and whether the feature was `kept`.
    noise_band_ : float or None
        The size of attention that pure noise reaches, if the noise test was run.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> model = LocalGLMnet(monotonic_cst={"bureau_score": -1}, max_epochs=2).fit(X, y)
    >>> list(model.explain(X))
    ['bureau_score', 'utilisation', 'purpose', 'intercept']
    """

    name = "localglmnet"

    def new_fit(self) -> AttentionEnsemble:
        return AttentionEnsemble(self)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        fit = self._select(self.new_fit(), training, validation)
        self.held_out_ = fit.fit(training, validation, sampled=sampled)
