"""LocalGLMnet under any family: its text, its selection, and what its attentions show."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from pipelines.errors import LoanlensError, listed, quoted
from pipelines.features.inputs import Sample
from pipelines.features.terms import TermEncoder
from pipelines.features.text.encoders import TextEncoder, fit_text, restore_text
from pipelines.features.text.word_map import word_map
from pipelines.models.base.settings import LocalGLMnetSettings
from pipelines.models.localglmnet import selection
from pipelines.models.localglmnet.attention import AttentionNetwork
from pipelines.models.localglmnet.embedding import Embedder
from pipelines.models.localglmnet.interactions import (
    MOST_LOANS,
    Gradients,
    curves,
    gradients,
    strengths,
)
from pipelines.models.neural.ensemble import NetworkModel, Watcher, torch_threads
from pipelines.models.neural.rows import Rows
from pipelines.sections import Labels, checked_as


@dataclass(kw_only=True, eq=False, repr=False)
class LocalModel(LocalGLMnetSettings, NetworkModel):
    """g(mean) = b0 + sum of beta_j(x) z_j, where a network gives the attentions beta(x).

    Attributes
    ----------
    selection_ : DataFrame
        By feature, what `selection` measured, and whether the feature was `kept`.
    noise_band_ : float or None
        The size of attention that pure noise reaches, if the noise test was run.
    """

    settings_type = LocalGLMnetSettings
    heads: ClassVar[int] = 1
    text_columns: Collection[str] = ()
    if TYPE_CHECKING:
        texts_: dict[str, TextEncoder] = field(init=False)

    def attentions(self, X: Any) -> pd.DataFrame:
        """Each numeric feature's beta(x): its coefficient on the feature's scaled value.

        With `inputs="woe"` every feature has one, on its WOE. A blank value has none.
        """
        return self.attentions_prepared(self._prepared(X))

    def importance(self, X: Any) -> pd.Series:
        """Each feature's mean absolute contribution, largest first."""
        sizes = self.explain(X).drop(columns="intercept").abs().mean()
        return sizes.sort_values(ascending=False, kind="stable").rename("importance")

    def interactions(self, X: Any) -> pd.DataFrame:
        """Pairs of numeric features by the size of their smoothed gradients, strongest first."""
        return strengths(self.gradients(X))

    def interaction_curves(self, X: Any, feature: str) -> pd.DataFrame:
        """d beta_j / d z_k for each other feature k, smoothed along z_j. Zero is none."""
        return curves(self.gradients(X), feature)

    def word_map(self, column: str, *, clusters: int = 5, words: int = 300) -> pd.DataFrame:
        """A text's commonest words on a t-SNE map, by k-means cluster, the most central first."""
        if column not in self.texts_:
            raise LoanlensError(
                f"{quoted(column)} is not among this model's texts, {listed(self.texts_)}."
            )
        names, vectors = self.texts_[column].common_words(words)
        if vectors is None:
            # Members' embeddings are rotated against each other, so they go side by side.
            table = self.attention_network.embedder.tables[list(self.texts_).index(column)]
            vectors = table[:, 1 : 1 + len(names)].transpose(0, 1).flatten(1).numpy()
        return word_map(names, vectors, clusters=clusters)

    def attentions_prepared(self, prepared: pd.DataFrame) -> pd.DataFrame:
        network, main = self.attention_network, self._terms.main_columns
        beta = self._evaluate(lambda x: network.mean_attentions(network.embedder(x)), prepared)
        table = pd.DataFrame(beta[:, list(main.values())], prepared.index, list(main))
        return table.mask(
            prepared[self._terms.scored].isna().reindex(columns=table.columns, fill_value=False)
        )

    @property
    def attention_network(self) -> AttentionNetwork:
        assert isinstance(self.network_, AttentionNetwork)
        return self.network_

    @property
    def term_features(self) -> np.ndarray:
        """For each term that an attention multiplies, its feature's position."""
        return self.attention_network.embedder.owners(self.features_.positions(self._owners))

    @property
    def features_in_use(self) -> list[str]:
        return list(dict.fromkeys(map(self.features_.feature_of, self._owners)))

    def with_terms(self, encoder: TermEncoder, *, added: Collection[str] = ()) -> Self:
        """An untrained twin with other inputs, for a trial fit."""
        twin, features = copy.copy(self), [*self.features_.features, *added]
        change = {"encoders": {self.encoding: encoder}, "features": features}
        twin.features_ = self.features_.model_copy(update=change)
        return twin

    def restricted(self, features: Collection[str]) -> Self:
        """An untrained twin that sees these features only. Each goes in or out whole."""
        owner, encodings = self.features_.feature_of, self._terms.encodings
        twin = self.with_terms(
            TermEncoder(encodings={n: e for n, e in encodings.items() if owner(n) in features})
        )
        twin.texts_ = {name: text for name, text in self.texts_.items() if name in features}
        return twin

    def train_network(
        self, training: Sample, validation: Sample | None, *, watch: Watcher | None = None
    ) -> Rows:
        if not hasattr(self, "texts_"):
            self._fit_texts(training)
        return super().train_network(training, validation, watch=watch)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        self._fit_texts(training)
        self.noise_band_: float | None = None
        self.selection_ = pd.DataFrame()
        if self.noise_test or self.selection == "noise":
            self.selection_, self.noise_band_ = selection.noise_test(self, training, validation)
        if self.selection in selection.SEARCHES:
            self.selection_ = selection.SEARCHES[self.selection](self, training, validation)
        if self.selection != "none":
            if not self.selection_.kept.any():
                raise LoanlensError(
                    f"Selection by {self.selection} kept no feature: none beats noise."
                )
            twin = self.restricted(list(self.selection_.index[self.selection_.kept]))
            self.features_, self.texts_ = twin.features_, twin.texts_
        super()._fit(training, validation, sampled=sampled)

    def _fit_texts(self, training: Sample) -> None:
        settings = self._settings().text
        self.texts_ = {
            name: fit_text(training.frame[name], settings, seed=self.random_state)
            for name in self._free_text()
        }

    def _free_text(self) -> list[str]:
        return list(dict.fromkeys(checked_as(Labels, self.text_columns, where="text_columns")))

    def saved_settings(self) -> dict[str, Any]:
        return super().saved_settings() | {"text_columns": self._free_text()}

    def _build(self, settings: LocalGLMnetSettings, columns: int, scored: int) -> AttentionNetwork:
        starts = [text.start for text in self.texts_.values()]
        assert settings.text is not None
        embedder = Embedder(
            settings.text, [start for start in starts if start is not None], settings.members
        )
        columns += sum(text.width for text in self.texts_.values() if text.start is None)
        return AttentionNetwork(settings, columns, scored, embedder, self.heads, self._prior())

    @property
    def _owners(self) -> list[str]:
        return self._terms.owners + [
            name for name, text in self.texts_.items() for _ in range(text.width)
        ]

    def _matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        terms = super()._matrix(prepared, **options)
        texts = [text.transform(prepared[name]) for name, text in self.texts_.items()]
        return np.hstack([terms, *texts], dtype=terms.dtype) if texts else terms

    def _contributions(self, prepared: pd.DataFrame) -> tuple[np.ndarray, Any]:
        network = self.attention_network
        to_features = torch.eye(len(self.features_.features), dtype=network.intercept.dtype)[
            self.term_features
        ]

        def by_feature(x: Tensor) -> Tensor:
            return network.mean_contributions(x) @ to_features

        return self._evaluate(by_feature, prepared), network.intercept.mean(
            dim=(0, 1)
        ).double().numpy()

    def gradients(self, X: Any) -> Gradients:
        """What `interactions` and `interaction_curves` are read from."""
        prepared = self._prepared(X)
        if len(prepared) > MOST_LOANS:
            prepared = prepared.sample(MOST_LOANS, random_state=0)
        with torch_threads(self.threads):
            return gradients(
                self.attention_network, self._matrix(prepared), self._terms.main_columns
            )

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = super()._state()
        state["texts"] = {name: text.state() for name, text in self.texts_.items()}
        state["selection"] = (
            self.selection_.astype(object).where(self.selection_.notna(), None).to_dict("tight")
        )
        return state | {"noise_band": self.noise_band_}, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        settings = self._settings().text
        self.texts_ = {name: restore_text(own, settings) for name, own in state["texts"].items()}
        self.selection_ = pd.DataFrame.from_dict(state["selection"], "tight")
        self.noise_band_ = state["noise_band"]
        super()._restore(state, weights)
