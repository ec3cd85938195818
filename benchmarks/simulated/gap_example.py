"""Verberne's three functions with a gap in the data: how much less sure is each method there?"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import beta

from pipelines import DropoutRegressor

GAP, ROWS, NOISE, SEEDS = (0, 2), 600, 0.1, 3
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sin(x/2)": lambda x: np.sin(x / 2),
    # The thesis leaves the density's shape open.
    "Beta((x + 3)/6) + x/6": lambda x: beta.pdf((x + 3) / 6, 2, 5) + x / 6,
    "sin(x(x/2 + 1)) + x/2": lambda x: np.sin(x * (x / 2 + 1)) + x / 2,
}
METHODS: dict[str, dict[str, Any]] = {"Plain dropout": {"members": 1, "keep": 0.75}, "Default": {}}
GRID = pd.DataFrame({"x": np.linspace(-3, 3, 241)})


def sample(
    function: Callable[[np.ndarray], np.ndarray], seed: int
) -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng(seed)
    x = rng.uniform(-3, 3, ROWS)
    x = x[(x <= GAP[0]) | (x >= GAP[1])]
    return pd.DataFrame({"x": x}), function(x) + rng.normal(0, NOISE, len(x))


def gap_ratio(intervals: pd.DataFrame) -> float:
    """The mean standard deviation inside the gap over that on the data."""
    inside = GRID.x.between(*GAP, inclusive="neither")
    return float(intervals.sd[inside].mean() / intervals.sd[~inside].mean())


def measure() -> Iterator[list[str]]:
    figure = Figure(figsize=(10, 5), layout="constrained")
    for row, (method, settings) in zip(
        figure.subplots(2, 3, sharex=True, sharey="col"), METHODS.items(), strict=True
    ):
        cells = [method]
        for axes, (name, function) in zip(row, FUNCTIONS.items(), strict=True):
            ratios = []
            for seed in range(SEEDS):
                X, y = sample(function, seed)
                found = (
                    DropoutRegressor(random_state=seed, **settings).fit(X, y).predict_interval(GRID)
                )
                ratios.append(gap_ratio(found))
            cells.append(f"{min(ratios):.1f} to {max(ratios):.1f}")
            axes.scatter(X.x, y, s=3, color="grey")
            axes.fill_between(GRID.x, found.low, found.high, alpha=0.3, label="90% interval")
            axes.plot(GRID.x, function(GRID.x.to_numpy()), "k--", linewidth=1, label="Truth")
            axes.set_title(f"{method}: {name}", size=10)
        yield cells
    figure.axes[0].legend(frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs" / "pictures" / "gap.png", dpi=80)
