"""Richman and Wüthrich's simulated example, in which the true function is known."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipelines import LocalGLMnetRegressor


def simulate(rows: int, seed: int) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """Eight standard normals, the response, and its true mean, in which x7 and x8 play no part."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 8)), columns=range(1, 9)).add_prefix("x")
    X["x8"] = 0.5 * X.x2 + 0.75**0.5 * X.x8
    mean = X.x1 / 2 - X.x2**2 / 4 + X.x3.abs() * np.sin(2 * X.x3) / 2
    mean += X.x4 * X.x5 / 2 + X.x5**2 * X.x6 / 8
    return X, mean + rng.normal(size=rows), mean


def measure() -> Iterator[list[str]]:
    (X, y, _), (new, outcome, truth) = simulate(100_000, 0), simulate(100_000, 1)
    model = LocalGLMnetRegressor(noise_test=True).fit(X, y)
    errors = [np.mean((outcome - guess) ** 2) for guess in (model.predict(new), truth)]
    yield ["Known truth: test MSE", "{:.4f}, against {:.4f} for the true function".format(*errors)]
    tables = (model.selection_, LocalGLMnetRegressor(selection="dropout").fit(X, y).selection_)
    dropped = (" and ".join(own.index[~own.kept]) for own in tables)
    yield ["Known truth: dropped", "{} by the noise test; {} by learned dropout".format(*dropped)]
    pairs = model.interactions(new)[:2].itertuples(index=False)
    yield [
        "Known truth: strongest interactions",
        ", ".join("{}-{} {:.2f}".format(*own) for own in pairs),
    ]
