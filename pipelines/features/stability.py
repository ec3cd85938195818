"""How the evidence in fitted bins moves from vintage to vintage."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pipelines.features.binning.bins import Bins
from pipelines.features.binning.evidence import tally, weight_of_evidence
from pipelines.features.inputs import Sample


def woe_by_vintage(sample: Sample, fitted: Mapping[str, Bins], vintage: np.ndarray) -> pd.DataFrame:
    """Each bin's share and WOE within each vintage; no WOE for a vintage with one class."""
    period, periods = pd.factorize(vintage, sort=True, use_na_sentinel=False)
    tables = []
    for name, bins in fitted.items():
        size = bins.unseen + 1
        cell = period * size + bins.index(sample.frame[name])
        counts = tally(cell, sample.bad, sample.weight, len(periods) * size)
        by_period = counts.reshape(3, -1, size).swapaxes(0, 1)
        for label, (rows, goods, bads) in zip(periods, by_period, strict=True):
            totals = (goods.sum(), bads.sum())
            table = {
                "feature": name,
                "vintage": label,
                "bin": bins.labels(),
                "rows": rows.astype(int),
                "share": (goods + bads) / sum(totals),
                "woe": weight_of_evidence(goods, bads, totals) if min(totals) else np.nan,
                "fitted_woe": bins.woe,
            }
            tables.append(pd.DataFrame(table)[rows > 0])
    return pd.concat(tables, ignore_index=True)
