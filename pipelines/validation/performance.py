"""The figures that metrics.json holds for each model and each set of loans."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.splits import SPLITS
from pipelines.validation.calibration import deviance, hosmer_lemeshow, reliability
from pipelines.validation.discrimination import auc


@dataclass(frozen=True)
class Performance:
    """`rows` and `events` are raw counts. The rest is weighted."""

    rows: int
    events: int
    auc: float
    deviance: float
    observed: float
    predicted: float
    hosmer_lemeshow: float
    hosmer_lemeshow_df: int
    hosmer_lemeshow_p: float | None


def performance_by_split(predictions: pd.DataFrame, *, sampled: bool) -> dict[str, Performance]:
    """`predictions` has the columns `split`, `bad`, `weight` and `pd`."""
    results = {}
    for split in SPLITS:
        loans = predictions[predictions.split == split]
        bad, p, weight = loans.bad, loans.pd, loans.weight
        table = reliability(bad, p, weight=weight, sampled=sampled)
        test = hosmer_lemeshow(table, in_sample=split == "train")
        results[split] = Performance(
            rows=len(loans),
            events=int(bad.sum()),
            auc=auc(bad, p, weight=weight),
            deviance=deviance(bad, p, weight=weight),
            observed=float(np.average(bad, weights=weight)),
            predicted=float(np.average(p, weights=weight)),
            hosmer_lemeshow=test.statistic,
            hosmer_lemeshow_df=test.degrees_of_freedom,
            hosmer_lemeshow_p=test.p_value,
        )
    return results


def best_model(metrics: Mapping[str, Any]) -> str:
    """Of the models in metrics.json, the one with the lowest deviance on validation loans."""
    return min(metrics, key=lambda name: metrics[name]["validation"]["deviance"])
