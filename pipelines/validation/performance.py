"""The figures that metrics.json holds for each model and each set of loans."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.loans.splits import SPLITS
from pipelines.validation.calibration import brier_score, deviance, hosmer_lemeshow, reliability
from pipelines.validation.calibration_line import calibration_line
from pipelines.validation.discrimination import auc_interval, ks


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
    auc_low: float
    auc_high: float
    gini: float
    ks: float
    brier: float
    slope: float | None
    intercept: float | None


def performance_by_split(predictions: pd.DataFrame, *, sampled: bool) -> dict[str, Performance]:
    """`predictions` has the columns `split`, `bad`, `weight` and `pd`."""
    results = {}
    for split in SPLITS:
        loans = predictions[["bad", "pd", "weight"]][predictions.split == split]
        bad, p, weight = loans.bad, loans.pd, loans.weight
        table = reliability(bad, p, weight=weight, sampled=sampled)
        test = hosmer_lemeshow(table, in_sample=split == "train")
        area = auc_interval(bad, p, weight=weight, sampled=sampled)
        line = calibration_line(bad, p, weight=weight)
        results[split] = Performance(
            rows=len(loans),
            events=int(bad.sum()),
            auc=area.value,
            deviance=deviance(bad, p, weight=weight),
            observed=float(np.average(bad, weights=weight)),
            predicted=float(np.average(p, weights=weight)),
            hosmer_lemeshow=test.statistic,
            hosmer_lemeshow_df=test.degrees_of_freedom,
            hosmer_lemeshow_p=test.p_value,
            auc_low=area.low,
            auc_high=area.high,
            gini=2 * area.value - 1,
            ks=ks(bad, p, weight=weight),
            brier=brier_score(bad, p, weight=weight),
            slope=line.slope,
            intercept=line.intercept,
        )
    return results
