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

    def of_a_network(*, heaps: bool) -> float:
        network = LocalGLMnetRegressor(family="poisson", preparation={"heaps": heaps})
        return deviance(network.fit(X[~test], claims[~test], exposure=exposure).predict(X))

    ours, flat = of_a_network(heaps=False), deviance(float(np.average(rate, weights=exposure)))
    yield ["Poisson deviance x 100", f"{ours:.2f}, against {flat:.2f} with no features"]
    yield ["The same with `preparation.heaps`", f"{of_a_network(heaps=True):.2f}"]
