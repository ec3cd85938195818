"""Binning 1,000,000 simulated rows of 17 numbers, against optbinning's `BinningProcess`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from optbinning import BinningProcess

from benchmarks.measuring import side_by_side
from pipelines import WoeEncoder


def measure() -> Iterator[list[str]]:
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1_000_000, 17))).add_prefix("x")
    y = (rng.logistic(size=len(X)) < X @ np.linspace(-0.4, 0.4, 17) - 2).astype(int)

    ours, theirs = side_by_side(
        lambda: WoeEncoder().fit(X, y), lambda: BinningProcess(list(X)).fit(X, y), 3
    )
    yield [
        "Binning 1,000,000 x 17 simulated numbers",
        f"{theirs / ours:.0f} times as fast as optbinning",
    ]
