"""The report's section on how sure the dropout network is, and whether that means anything."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.report.evidence import Evidence
from pipelines.validation.calibration import equal_groups, pooled
from pipelines.validation.uncertainty import hybrid_curve, pools_by, within_bands

_COVERAGE = 0.9
_MOST_ROWS, _MOST_FEATURES, _BUCKETS, _MOST_CATEGORIES = 50_000, 6, 10, 12


@dataclass(frozen=True)
class Mixture:
    share: float
    test_share: float
    curves: dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Uncertainty:
    pools: dict[str, pd.DataFrame]
    """By what they are ordered by."""
    spread: pd.DataFrame
    least_sure: pd.DataFrame
    traits: pd.DataFrame
    within_bands: dict[str, float]
    outside: float
    hybrid: Mixture | None
    sensitivities: dict[str, pd.DataFrame]


def uncertainty_section(evidence: Evidence) -> Uncertainty | None:
    if "dropout" not in evidence.models:
        return None
    test, sampled = evidence.tests["dropout"], evidence.summary.sampled
    tenths = {
        "prediction": equal_groups(test.pd, 10, weight=test.weight),
        "uncertainty": equal_groups(test.doubt, 10, weight=test.weight),
    }
    is_least_sure = tenths["uncertainty"] == 9
    some = test[:: 1 + len(test) // _MOST_ROWS]
    outside = evidence.checks["dropout"].outside(evidence.loans.loc[some.index])
    spread = test[["sd", "doubt"]].quantile([0.1, 0.5, 0.9])
    return Uncertainty(
        pools={order: pools_by(tenth, test, sampled=sampled) for order, tenth in tenths.items()},
        spread=spread.rename_axis("quantile").reset_index(),
        least_sure=pools_by(is_least_sure, test, sampled=sampled),
        traits=_traits(evidence, is_least_sure),
        within_bands=within_bands(test),
        outside=float(np.average(outside, weights=some.weight)),
        hybrid=_mixture(evidence, test) if "hybrid" in evidence.models else None,
        sensitivities=_sensitivities(evidence, some),
    )


def _traits(evidence: Evidence, is_least_sure: np.ndarray) -> pd.DataFrame:
    """The numbers in which the least sure tenth of the test set differs most."""
    rows = []
    for name, values in evidence.raw_columns(evidence.rows_in("test")):
        if values.dtype == float:
            ranks = values.rank(pct=True)
            gap = abs(ranks[is_least_sure].mean() - ranks[~is_least_sure].mean())
            medians = values[is_least_sure].median(), values[~is_least_sure].median()
            rows.append((name, *medians, gap))
    table = pd.DataFrame(rows, columns=["feature", "least_sure", "rest", "gap"])
    widest = table.pop("gap").astype(float).dropna().nlargest(5).index
    return table.loc[widest].reset_index(drop=True)


def _mixture(evidence: Evidence, test: pd.DataFrame) -> Mixture:
    model, logit = evidence.checks["hybrid"], evidence.tests["scorecard"].pd
    columns = (column.to_numpy(float) for column in (test.bad, test.pd, logit, test.doubt))
    curves = {"validation": model.curve_, "test": hybrid_curve(*columns, weight=test.weight)}
    share = float(np.average(test.doubt <= model.threshold_, weights=test.weight))
    return Mixture(model.share_, share, curves)


def _sensitivities(evidence: Evidence, test: pd.DataFrame) -> dict[str, pd.DataFrame]:
    model, tables, sampled = evidence.checks["dropout"], {}, evidence.summary.sampled
    raw = evidence.features.raw_features(evidence.loans.loc[test.index])
    for name in evidence.strongest[:_MOST_FEATURES]:
        values = raw[name].replace([np.inf, -np.inf], np.nan).dropna()
        if values.empty:
            continue
        if values.dtype == float:
            bucket = values.groupby(equal_groups(values, _BUCKETS)).transform("median")
        else:
            bucket = values[values.isin(values.value_counts().index[:_MOST_CATEGORIES])]
        rows, loans = test.loc[bucket.index], evidence.loans.loc[bucket.index]
        table = pooled(rows.bad, rows.pd, bucket, weight=rows.weight, sampled=sampled)
        band = model.predict_pool(loans, _COVERAGE, exposure=rows.weight, by=bucket)
        table = table.join(band[["model_low", "model_high"]])
        tables[name] = table.rename_axis("bucket").reset_index()
    return tables
