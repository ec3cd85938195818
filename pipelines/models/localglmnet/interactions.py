"""Interactions, read from how one feature's attention moves with another feature."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import torch

from pipelines.models.localglmnet.attention import AttentionNetwork
from pipelines.plumbing.errors import LoanlensError, listed, quoted

MOST_LOANS = 2000
LEAST_LOANS = 50
# In standard deviations. A slope over a step also sees a rise that lies between two values.
_STEP = 0.25


@dataclass(frozen=True)
class Gradients:
    names: list[str]
    values: np.ndarray
    """The scaled values, as (loans, features)."""
    slopes: np.ndarray
    """At [loan, j, k], d beta_j / d z_k, with both features in standard deviations."""

    def smoother(self, along: int, slopes: np.ndarray) -> Any:
        from sklearn.linear_model import Ridge
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import SplineTransformer

        spline = SplineTransformer(n_knots=5, extrapolation="constant")
        return make_pipeline(spline, Ridge()).fit(self.values[:, [along]], slopes)


def gradients(
    network: AttentionNetwork, matrix: np.ndarray, columns: Mapping[str, int]
) -> Gradients:
    if len(matrix) < LEAST_LOANS:
        raise LoanlensError(f"Interactions need {LEAST_LOANS} loans or more, not {len(matrix)}.")
    columns = {name: column for name, column in columns.items() if np.ptp(matrix[:, column])}
    chosen = list(columns.values())
    spread, slopes = (
        matrix[:, chosen].std(axis=0),
        np.zeros((len(matrix), len(chosen), len(chosen))),
    )
    with torch.inference_mode():
        z = network.embedder(
            torch.from_numpy(np.ascontiguousarray(matrix)).to(network.intercept.dtype)
        )
        for k, column in enumerate(chosen):
            step = torch.zeros(z.shape[-1], dtype=z.dtype)
            step[column] = _STEP * spread[k]
            rise = network.mean_attentions(z + step) - network.mean_attentions(z - step)
            slopes[:, :, k] = rise[:, chosen].numpy() * spread / (2 * _STEP)
    return Gradients(list(columns), matrix[:, chosen], slopes)


def strengths(found: Gradients) -> pd.DataFrame:
    """The root mean square of a pair's smoothed gradient, along whichever of the two shows more.

    A product x_j x_k can sit in either attention, so the two gradients are added.
    """
    both = found.slopes + found.slopes.transpose(0, 2, 1)
    sizes = np.zeros(both.shape[1:])
    for j in range(len(sizes) if len(sizes) > 1 else 0):
        smooth = found.smoother(j, both[:, j]).predict(found.values[:, [j]])
        sizes[j] = np.sqrt((smooth**2).mean(axis=0))
    rows = [
        (found.names[j], found.names[k], max(sizes[j, k], sizes[k, j]))
        for j, k in combinations(range(len(sizes)), 2)
    ]
    table = pd.DataFrame(rows, columns=["feature", "other", "strength"])
    return table.sort_values("strength", ascending=False, kind="stable", ignore_index=True)


def curves(found: Gradients, feature: str) -> pd.DataFrame:
    if feature not in found.names:
        raise LoanlensError(f"{quoted(feature)} has no attention; {listed(found.names)} have.")
    j = found.names.index(feature)
    low, high = np.quantile(found.values[:, j], [0.01, 0.99])
    grid = np.linspace(low, high, 41)
    smooth = found.smoother(j, found.slopes[:, j]).predict(grid[:, None]).reshape(len(grid), -1)
    return pd.DataFrame(smooth, pd.Index(grid, name=feature), found.names).drop(columns=feature)
