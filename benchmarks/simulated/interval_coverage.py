"""How often the dropout network's 90% intervals hold the true probability, on simulated books."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.books import BOOKS
from pipelines import DropoutNet

SEEDS = {5_000: 20, 20_000: 4, 100_000: 2}
NEW_LOANS = 4000


def one_book(book: str, loans: int, seed: int) -> dict[str, float]:
    """On new loans of the same book. The fit sees outcomes only."""
    X, truth = BOOKS[book](loans + NEW_LOANS, seed)
    bad = np.random.default_rng([seed, 1]).random(len(truth)) < truth
    model = DropoutNet(random_state=seed).fit(X[:loans], bad[:loans])
    new, truth = X[loans:], truth[loans:]
    each = model.predict_interval(new)
    return {
        "loans_held": ((each.low <= truth) & (truth <= each.high)).mean(),
        "width": (each.high - each.low).mean(),
    }


def measure(sizes: tuple[int, ...] = tuple(SEEDS)) -> Iterator[list[str]]:
    for loans in sizes:
        cells = [f"{loans:,} loans, {SEEDS[loans]} seeds"]
        for book in BOOKS:
            runs = pd.DataFrame(one_book(book, loans, 100 + seed) for seed in range(SEEDS[loans]))
            cells.append("{loans_held:.1%} ({width:.3f})".format(**runs.mean()))
        yield cells
