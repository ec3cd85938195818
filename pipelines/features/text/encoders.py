"""A text column as numbers: those of its words, or a sentence model's embedding."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.text.settings import TextSettings
from pipelines.features.text.vectors import projection, text_library, word_vectors
from pipelines.features.text.words import vocabulary, words_of
from pipelines.plumbing.errors import LoanlensError, quoted

_PROBE = "I would like to pay off my credit cards."
_FITTED_TEXTS, _MAPPED_WORDS = 2000, 500


@dataclass(frozen=True)
class Words:
    """The numbers of a text's first known words, from 1, padded with 0."""

    settings: TextSettings
    words: list[str]
    start: np.ndarray | int
    """The vectors that the network starts from, or only their number."""

    @property
    def width(self) -> int:
        return self.settings.max_words

    def transform(self, values: pd.Series) -> np.ndarray:
        number = {word: n for n, word in enumerate(self.words, start=1)}
        matrix = np.zeros((len(values), self.width))
        for row, text in zip(matrix, words_of(values), strict=True):
            known = [number[word] for word in text if word in number][: self.width]
            row[: len(known)] = known
        return matrix

    def common_words(self, most: int) -> tuple[list[str], None]:
        return self.words[:most], None

    def state(self) -> dict[str, Any]:
        return {"words": self.words}


@dataclass(frozen=True)
class Sentences:
    """The leading components of a sentence-transformers model, which stays outside the bundle."""

    settings: TextSettings
    words: list[str]
    mean: np.ndarray
    matrix: np.ndarray
    probe: np.ndarray
    """What the model made of one sentence when this was fitted."""
    start = None

    @property
    def width(self) -> int:
        return self.settings.dimensions

    def transform(self, values: pd.Series) -> np.ndarray:
        codes, distinct = pd.factorize(values)
        probe, *vectors = _embedded([_PROBE, *distinct], self.settings)
        if probe.shape != self.probe.shape or not np.allclose(probe, self.probe, atol=1e-3):
            raise LoanlensError(
                f"{self.settings.model} is no longer the model that this was fitted with."
            )
        # A blank has the code -1, and so takes the last row, which is zeros.
        return ((np.array([*vectors, self.mean]) - self.mean) @ self.matrix)[codes]

    def common_words(self, most: int) -> tuple[list[str], np.ndarray]:
        return self.words[:most], self.transform(pd.Series(self.words[:most]))

    def state(self) -> dict[str, Any]:
        arrays = {"mean": self.mean, "matrix": self.matrix, "probe": self.probe}
        return {"words": self.words} | {name: values.tolist() for name, values in arrays.items()}


TextEncoder = Words | Sentences


def fit_text(values: pd.Series, settings: TextSettings, *, seed: int) -> TextEncoder:
    texts = words_of(values)
    words = vocabulary(texts)
    if len(words) < 2:
        raise LoanlensError(
            f"The text {quoted(values.name)} has too few repeated words to learn from."
        )
    if settings.method == "sentence":
        distinct = values.dropna().drop_duplicates()
        chosen = distinct.sample(min(len(distinct), _FITTED_TEXTS), random_state=0).tolist()
        mean, matrix = projection(_embedded(chosen, settings), settings.dimensions)
        probe = _embedded([_PROBE], settings)[0]
        return Sentences(settings, words[:_MAPPED_WORDS], mean, matrix, probe)
    if settings.method == "scratch":
        return Words(settings, words, len(words) + 1)
    known = set(words)
    corpus = [[word for word in text if word in known] for text in texts]
    source = word_vectors(corpus, settings, seed=seed)
    words = [word for word in words if word in source]
    if len(words) < 2:
        raise LoanlensError(
            f"{settings.vectors} has no vectors for the words of {quoted(values.name)}."
        )
    mean, matrix = projection(source[words].astype(float), settings.dimensions)
    return Words(settings, words, np.pad((source[words] - mean) @ matrix, ((1, 0), (0, 0))))


def restore_text(state: dict[str, Any], settings: TextSettings) -> TextEncoder:
    """Word vectors come back with the network's weights, so only their shape is needed."""
    if settings.method == "sentence":
        arrays = (np.array(state[key]) for key in ("mean", "matrix", "probe"))
        return Sentences(settings, state["words"], *arrays)
    count = len(state["words"]) + 1
    start = count if settings.method == "scratch" else np.zeros((count, settings.dimensions))
    return Words(settings, state["words"], start)


@cache
def _sentence_model(name: str) -> Any:
    try:
        return text_library("sentence_transformers").SentenceTransformer(name, device="cpu")
    except OSError as error:
        cause = str(error).splitlines()[0]
        raise LoanlensError(
            f"The sentence model {quoted(name)} cannot be loaded: {cause}"
        ) from None


def _embedded(texts: list[str], settings: TextSettings) -> np.ndarray:
    model = _sentence_model(settings.model)
    model.max_seq_length = min(2 * settings.max_words + 2, model.tokenizer.model_max_length)
    if settings.pooling == "mean":
        return np.asarray(model.encode(texts, show_progress_bar=False), float)
    # In blocks, because every token's vector is held until it is pooled.
    pooled = []
    for start in range(0, len(texts), 1000):
        block = texts[start : start + 1000]
        tokens = model.encode(block, output_value="token_embeddings", show_progress_bar=False)
        pooled += [vectors.amax(dim=0).numpy() for vectors in tokens]
    return np.array(pooled, float)
