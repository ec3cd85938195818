"""Binning 1,000,000 simulated rows of 17 numbers, against optbinning's `BinningProcess`."""

import time
from typing import Any

import numpy as np
import pandas as pd
from optbinning import BinningProcess

from pipelines import WoeEncoder


def main() -> None:
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1_000_000, 17))).add_prefix("x")
    y = (rng.logistic(size=len(X)) < X @ np.linspace(-0.4, 0.4, 17) - 2).astype(int)

    def seconds(binner: Any) -> float:
        start = time.perf_counter()
        binner.fit(X, y)
        return time.perf_counter() - start

    ours = np.median([seconds(WoeEncoder()) for _ in range(3)])
    theirs = np.median([seconds(BinningProcess(list(X))) for _ in range(3)])
    print(
        f"{theirs / ours:.1f} times as fast: {ours:.2f} s against {theirs:.1f} s, medians of three"
    )


if __name__ == "__main__":
    main()
