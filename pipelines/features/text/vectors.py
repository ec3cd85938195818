"""Word vectors from gensim, and cutting any vectors down to a few dimensions."""

from pathlib import Path
from typing import Any

import numpy as np

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.extras import optional_library


def text_library(name: str) -> Any:
    return optional_library(name, "text", needed_by="This text method")


def trained_vectors(texts: list[list[str]], dimensions: int, *, seed: int) -> Any:
    # One worker, because threads would take the texts in another order each time.
    options = {"vector_size": dimensions, "min_count": 1, "sg": 1, "workers": 1, "seed": seed}
    return text_library("gensim.models").Word2Vec(texts, **options).wv


def file_vectors(path: str) -> Any:
    """word2vec's text or binary format, or GloVe's, which lacks the first line. Never a pickle."""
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
