"""Words laid out in two dimensions, in clusters."""

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits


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
        layout = TSNE(
            perplexity=min(30, len(words) / 3), max_iter=500, random_state=0
        ).fit_transform(unit)
    similarity = (unit * normalize(means.cluster_centers_)[means.labels_]).sum(axis=1)
    table = pd.DataFrame({"word": words, "x": layout[:, 0], "y": layout[:, 1]})
    table = table.assign(cluster=means.labels_ + 1, similarity=similarity)
    return table.sort_values(["cluster", "similarity"], ascending=[True, False], ignore_index=True)
