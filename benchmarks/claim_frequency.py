"""Poisson deviance on French motor policies (freMTPL2)."""

import numpy as np
import pandas as pd
from sklearn.metrics import mean_poisson_deviance

from benchmarks.tables import DATA
from pipelines import LocalGLMnetRegressor


def main() -> None:
    policies = pd.read_parquet(DATA / "insurance" / "freMTPL2freq.parquet")
    X = policies.drop(columns=["IDpol", "ClaimNb", "Exposure"])
    claims, years = policies.ClaimNb.clip(upper=4), policies.Exposure.clip(upper=1)
    test = np.arange(len(X)) % 5 == 0
    rate, exposure = (claims / years)[~test], years[~test]

    def show(name: str, rates: np.ndarray) -> None:
        expected = rates * years
        deviance = 100 * mean_poisson_deviance(claims[test], expected[test])
        balance = expected[~test].sum() / claims[~test].sum() - 1
        print(f"{name}: deviance x 100 {deviance:.2f}, training claims {balance:+.3%}", flush=True)

    show("No features", np.full(len(X), np.average(rate, weights=exposure)))
    network = LocalGLMnetRegressor(family="poisson").fit(X[~test], claims[~test], exposure=exposure)
    show("LocalGLMnet", network.predict(X))


if __name__ == "__main__":
    main()
