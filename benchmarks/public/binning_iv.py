"""Information value against optbinning's, given the same candidate edges and limits."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from optbinning import OptimalBinning

from benchmarks.tables import TABLES, read_table
from pipelines import WoeEncoder
from pipelines.features.settings import Shape

_TRENDS: dict[Shape, str | None] = {
    "rising": "ascending",
    "falling": "descending",
    "peak": "peak",
    "valley": "valley",
    "free": None,
}


def leads(X: pd.DataFrame, y: pd.Series) -> Iterator[float]:
    """Our IV less optbinning's, for each numeric feature and shape."""
    for _, values in X.select_dtypes("number").items():
        x, bad = values.dropna().to_numpy(float), y[values.notna()].to_numpy()
        edges = np.unique(np.quantile(x, np.arange(1, 20) / 20, method="lower"))
        # Each value becomes the number of its cell, so both can cut in the same places only.
        cells = edges[edges < x.max()].searchsorted(x).astype(float)
        if not cells.any():
            continue
        for shape, trend in _TRENDS.items():
            peer = OptimalBinning(
                user_splits=np.arange(cells.max()) + 0.5,
                monotonic_trend=trend,
                max_n_bins=8,
                min_bin_size=0.05,
                min_bin_n_event=5,
            ).fit(cells, bad)
            peer.binning_table.build()
            ours = WoeEncoder(shape=shape, max_bins=8, min_share=0.05, min_bads=5)
            yield ours.fit(cells[:, None], bad).summary().iv[0] - peer.binning_table.iv


def measure() -> Iterator[list[str]]:
    found = np.array([lead for name in TABLES for lead in leads(*read_table(name))])
    higher, lower = (found > 1e-9).sum(), (found < -1e-9).sum()
    yield [
        "IV against optbinning's",
        f"Of {len(found)} problems, higher in {higher} and lower in {lower}",
    ]
