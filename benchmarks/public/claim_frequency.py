"""Poisson deviance on French motor policies (freMTPL2)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.metrics import mean_poisson_deviance

from benchmarks.tables import DATA
from pipelines import LocalGLMnetRegressor


def measure() -> Iterator[list[str]]:
    policies = pd.read_parquet(DATA / "insurance" / "freMTPL2freq.parquet")
    X = policies.drop(columns=["IDpol", "ClaimNb", "Exposure"])
    claims, years = policies.ClaimNb.clip(upper=4), policies.Exposure.clip(upper=1)
    test = np.arange(len(X)) % 5 == 0
    rate, exposure = (claims / years)[~test], years[~test]

    def deviance(rates: np.ndarray | float) -> float:
        return 100 * mean_poisson_deviance(claims[test], (rates * years)[test])

    network = LocalGLMnetRegressor(family="poisson").fit(X[~test], claims[~test], exposure=exposure)
    ours, flat = deviance(network.predict(X)), deviance(float(np.average(rate, weights=exposure)))
    yield ["Poisson deviance x 100", f"{ours:.2f}, against {flat:.2f} with no features"]
