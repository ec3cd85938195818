"""Word vectors from gensim, and cutting any vectors down to a few dimensions or to a map."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pipelines.features.text.settings import TextSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.extras import optional_library


def text_library(name: str) -> Any:
    return optional_library(name, "text", needed_by="This text method")


def word_vectors(texts: list[list[str]], settings: TextSettings, *, seed: int) -> Any:
    """Learned from the texts, or from a file in word2vec's or GloVe's format. Never a pickle."""
    if not (path := settings.vectors):
        # One worker, because threads would take the texts in another order each time.
        options = {"vector_size": settings.dimensions, "min_count": 1, "sg": 1, "workers": 1}
        return text_library("gensim.models").Word2Vec(texts, seed=seed, **options).wv
    if not Path(path).is_file():
        raise LoanlensError(f"The word vectors {path} do not exist. Check text.vectors.")
    read = text_library("gensim.models").KeyedVectors.load_word2vec_format
    for form in ({}, {"binary": True}, {"no_header": True}):
        try:
            # A Path, since gensim would take a string that looks like a URL for one.
            return read(Path(path).absolute(), **form)
        except (ValueError, EOFError):
            continue
    raise LoanlensError(f"{path} is not in word2vec's text or binary format, or GloVe's.")


def projection(vectors: np.ndarray, dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and a matrix that give the leading principal components, of total variance 1."""
    mean = vectors.mean(axis=0)
    _, sizes, axes = np.linalg.svd(vectors - mean, full_matrices=False)
    spread = np.sqrt((sizes[:dimensions] ** 2).sum() / len(vectors)) or 1
    matrix = axes[:dimensions].T / spread
    return mean, np.pad(matrix, ((0, 0), (0, dimensions - matrix.shape[1])))


def word_map(words: list[str], vectors: np.ndarray, *, clusters: int) -> pd.DataFrame:
    """`x` and `y` from t-SNE, the k-means `cluster`, and the cosine `similarity` to its centre.

    Each cluster's nearest words come first.
    """
    from sklearn.cluster import KMeans
    from sklearn.manifold import TSNE
    from sklearn.preprocessing import normalize

    unit = normalize(vectors)
    with threadpool_limits(1):
        means = KMeans(min(clusters, len(words)), n_init=5, random_state=0).fit(unit)
        tsne = TSNE(perplexity=min(30, len(words) / 3), max_iter=500, random_state=0)
        layout = tsne.fit_transform(unit)
    similarity = (unit * normalize(means.cluster_centers_)[means.labels_]).sum(axis=1)
    table = pd.DataFrame({"word": words, "x": layout[:, 0], "y": layout[:, 1]})
    table = table.assign(cluster=means.labels_ + 1, similarity=similarity)
    return table.sort_values(["cluster", "similarity"], ascending=[True, False], ignore_index=True)
