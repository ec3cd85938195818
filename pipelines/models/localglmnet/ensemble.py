"""An ensemble of LocalGLMnets under any family: its texts, attentions and contributions."""

import copy
from collections.abc import Collection
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import torch

from pipelines.features.inputs import Sample
from pipelines.features.ridge import Prior
from pipelines.features.terms import TermEncoder
from pipelines.features.text.encoders import TextEncoder, fit_text, restore_text
from pipelines.models.base.model import Model, State
from pipelines.models.localglmnet.attention import AttentionNetwork, Embedder
from pipelines.models.neural.additive import fit_additive
from pipelines.models.neural.ensemble import Ensemble, Watcher
from pipelines.models.neural.families import Family
from pipelines.models.neural.layers import Shape
from pipelines.models.neural.rows import Rows


class AttentionEnsemble(Ensemble):
    """g(mean) = b0 + sum of beta_j(x) z_j, where a network gives the attentions beta(x).

    `heads` is the number of responses. `selection` and `noise_band` are a selection's findings.
    """

    network: AttentionNetwork

    def __init__(self, model: Model, family: Family | None = None, heads: int = 1) -> None:
        super().__init__(model, family)
        self.heads, self.text_columns = heads, model.free_text()
        self.texts: dict[str, TextEncoder] = {}
        self.selection = pd.DataFrame()
        self.noise_band: float | None = None

    def train(
        self, training: Sample, validation: Sample | None, *, watch: Watcher | None = None
    ) -> Rows:
        self.fit_texts(training)
        return super().train(training, validation, watch=watch)

    def fit_texts(self, training: Sample) -> None:
        """Once: the trial fits that follow share them."""
        settings, seed = self.settings.text, self.options.random_state
        for name in self.text_columns:
            if name not in self.texts:
                self.texts[name] = fit_text(training.frame[name], settings, seed=seed)

    def new_network(self, shape: Shape) -> AttentionNetwork:
        starts = [text.start for text in self.texts.values() if text.start is not None]
        embedder = Embedder(self.settings.text, starts, shape.members)
        columns = shape.columns + sum(t.width for t in self.texts.values() if t.start is None)
        return AttentionNetwork(
            self.settings, replace(shape, columns=columns), embedder, self.heads
        )

    def start(self, network: AttentionNetwork, rows: Rows, prior: Prior | None) -> None:
        """From the additive model, which then stays fixed."""
        columns = network.shape.columns - network.embedder.width
        intercept, constants, bends = fit_additive(
            rows,
            self.family,
            columns=columns,
            scored=network.shape.scored,
            bending=range(network.pieces.scored),
            heads=self.heads,
            start=prior,
            monotone=network.monotone,
        )
        network.intercept.data.copy_(intercept.reshape_as(network.intercept))
        network.constants.data[:, 0, :, :columns] = constants.mT
        network.bends.data.copy_(bends.mT.reshape_as(network.bends))

    def attentions(self, prepared: pd.DataFrame) -> pd.DataFrame:
        network, main = self.network, self.terms.main_columns
        beta = self.evaluate(lambda x: network.mean_attentions(network.embedder(x)), prepared)
        table = pd.DataFrame(beta[:, list(main.values())], prepared.index, list(main))
        is_blank = prepared[self.terms.scored].isna()
        return table.mask(is_blank.reindex(columns=table.columns, fill_value=False))

    def contributions(self, prepared: pd.DataFrame) -> tuple[np.ndarray, Any]:
        network, count = self.network, len(self.features.features)
        to_features = torch.eye(count, dtype=network.intercept.dtype)[self.term_features]
        terms = self.evaluate(lambda x: network.mean_contributions(x) @ to_features, prepared)
        return terms, network.intercept.mean(dim=(0, 1)).double().numpy()

    def keep_origins(self, typical: pd.DataFrame) -> None:
        """Its contributions are exact, and need no Shapley values."""

    @property
    def term_features(self) -> np.ndarray:
        """For each term that an attention multiplies, its feature's position."""
        return self.network.embedder.owners(self.features.positions(self.owners))

    @property
    def features_in_use(self) -> list[str]:
        return list(dict.fromkeys(map(self.features.feature_of, self.owners)))

    @property
    def owners(self) -> list[str]:
        of_texts = [name for name, text in self.texts.items() for _ in range(text.width)]
        return self.terms.owners + of_texts

    def matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        terms = super().matrix(prepared, **options)
        texts = [text.transform(prepared[name]) for name, text in self.texts.items()]
        return np.hstack([terms, *texts], dtype=terms.dtype) if texts else terms

    def with_terms(self, encoder: TermEncoder, *, added: Collection[str] = ()) -> Self:
        """An untrained twin with other inputs, for a trial fit."""
        twin, features = copy.copy(self), [*self.features.features, *added]
        change = {"encoders": {self.settings.inputs: encoder}, "features": features}
        twin.features = self.features.model_copy(update=change)
        return twin

    def restricted(self, features: Collection[str]) -> Self:
        """An untrained twin that sees these features only. Each goes in or out whole."""
        owner, encodings = self.features.feature_of, self.terms.encodings
        twin = self.with_terms(
            TermEncoder(encodings={n: e for n, e in encodings.items() if owner(n) in features})
        )
        twin.texts = {name: text for name, text in self.texts.items() if name in features}
        twin.text_columns = list(twin.texts)
        return twin

    def state(self) -> State:
        state, weights = super().state()
        state["texts"] = {name: text.state() for name, text in self.texts.items()}
        selection = self.selection.astype(object).where(self.selection.notna(), None)
        state |= {"selection": selection.to_dict("tight"), "noise_band": self.noise_band}
        return state, weights

    def restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        settings = self.settings.text
        self.texts = {name: restore_text(text, settings) for name, text in state["texts"].items()}
        self.selection = pd.DataFrame.from_dict(state["selection"], "tight")
        self.noise_band = state["noise_band"]
        super().restore(state, weights)
