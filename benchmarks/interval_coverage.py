"""How often the dropout network's 90% intervals hold the true probability, on simulated books."""

import sys

import numpy as np
import pandas as pd

from benchmarks.books import BOOKS
from pipelines import DropoutNet

SEEDS = {5_000: 20, 20_000: 4, 100_000: 2}
NEW_LOANS, POOLS = 4000, 8


def measure(book: str, loans: int, seed: int) -> dict[str, float]:
    """On new loans of the same book. The fit sees outcomes only."""
    X, truth = BOOKS[book](loans + NEW_LOANS, seed)
    bad = np.random.default_rng([seed, 1]).random(len(truth)) < truth
    model = DropoutNet(random_state=seed).fit(X[:loans], bad[:loans])
    new, truth, bad = X[loans:], truth[loans:], bad[loans:]
    each = model.predict_interval(new)
    pool = pd.qcut(new.iloc[:, 0], POOLS, labels=False).to_numpy()
    pools = model.predict_pool(new, by=pool)
    true, observed = (pd.Series(values).groupby(pool).mean() for values in (truth, bad))
    return {
        "loans_held": ((each.low <= truth) & (truth <= each.high)).mean(),
        "width": (each.high - each.low).mean(),
        "pool_means_held": true.between(pools.model_low, pools.model_high).mean(),
        "pool_outcomes_held": observed.between(pools.low, pools.high).mean(),
    }


def main(sizes: list[int]) -> None:
    for loans in sizes:
        for book in BOOKS:
            runs = pd.DataFrame(measure(book, loans, 100 + seed) for seed in range(SEEDS[loans]))
            figures = ", ".join(f"{name} {value:.3f}" for name, value in runs.mean().items())
            print(f"{book}, {loans:,} loans, {len(runs)} seeds: {figures}", flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or list(SEEDS))
