"""Everything that is measured of one model's predictions on one set of loans."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.loans.labels import label_keys
from pipelines.validation.calibration import (
    HosmerLemeshow,
    equal_groups,
    hosmer_lemeshow,
    reliability,
)
from pipelines.validation.calibration_line import CalibrationLine, calibration_line
from pipelines.validation.corp import Decomposition, decompose, reliability_curve, simultaneous_band
from pipelines.validation.discrimination import Estimate, auc_interval, cutoff_table, ks, roc_curve
from pipelines.validation.judgement.misfit import Misfit, misfits
from pipelines.validation.rate_tests import group_tests

_MOST_VINTAGES, _MOST_SEGMENTS, _ROC_POINTS = 24, 20, 200


@dataclass(frozen=True)
class Calibration:
    overall: pd.Series
    """A row of `group_tests`."""
    line: CalibrationLine
    deciles: pd.DataFrame
    hosmer_lemeshow: HosmerLemeshow
    groups: dict[str, pd.DataFrame]
    """`group_tests` by each way of grouping."""
    misfits: list[Misfit]
    """The tests behind the verdict."""
    correlation: float
    """The one that they allow for."""
    is_correlation_stated: bool

    @property
    def defaults(self) -> float:
        """As evidence: those observed, or those expected if fewer."""
        rate = min(self.overall.observed, self.overall.predicted)
        return float(self.overall.evidence * min(rate, 1 - self.overall.observed))


@dataclass(frozen=True)
class Discrimination:
    auc: Estimate
    gini: Estimate
    ks: float
    roc: pd.DataFrame
    cutoffs: pd.DataFrame


@dataclass(frozen=True)
class Assessment:
    calibration: Calibration
    brier: Decomposition
    deviance: Decomposition
    curve: pd.DataFrame
    band: pd.DataFrame
    discrimination: Discrimination | None
    """None if the loans are all good or all bad."""


def assess_calibration(
    loans: pd.DataFrame,
    groupings: Mapping[str, pd.Categorical],
    *,
    sampled: bool = False,
    correlation: float = 0,
    book_correlation: float = 0,
    by_vintage: str = "vintage",
) -> Calibration:
    """`loans` has the columns `bad`, `pd` and `weight`.

    `correlation` is a stated one, and `book_correlation` the book's. `by_vintage` names the
    grouping by time, if there is one.
    """
    data, weights = (loans.bad, loans.pd), {"weight": loans.weight, "sampled": sampled}

    def tested(group: pd.Categorical) -> pd.DataFrame:
        table = group_tests(*data, group.codes, **weights, correlation=correlation)
        return table.set_axis(group.categories[table.index].rename("group"))

    overall = tested(pd.Categorical.from_codes(np.zeros(len(loans), int), ["all"])).iloc[0]
    line, deciles = calibration_line(*data, **weights), reliability(*data, **weights)
    groups = {name: tested(grouping) for name, grouping in groupings.items()}
    rho = max(correlation, book_correlation)
    found = misfits(loans, groupings, line, sampled=sampled, correlation=rho, by_vintage=by_vintage)
    test, is_stated = hosmer_lemeshow(deciles), correlation > book_correlation
    return Calibration(overall, line, deciles, test, groups, found, rho, is_stated)


def assess(loans: pd.DataFrame, calibration: Calibration, *, sampled: bool = False) -> Assessment:
    data, weight = (loans.bad, loans.pd), loans.weight
    discrimination = None
    if loans.bad.nunique() > 1:
        area = auc_interval(*data, weight=weight, sampled=sampled)
        gini = Estimate(2 * area.value - 1, 2 * area.std_error, 2 * area.low - 1, 2 * area.high - 1)
        discrimination = Discrimination(
            auc=area,
            gini=gini,
            ks=ks(*data, weight=weight),
            roc=roc_curve(*data, weight=weight, most=_ROC_POINTS),
            cutoffs=cutoff_table(*data, weight=weight),
        )
    return Assessment(
        calibration,
        brier=decompose(*data, weight=weight, score="brier"),
        deviance=decompose(*data, weight=weight, score="deviance"),
        curve=reliability_curve(*data, weight=weight),
        band=simultaneous_band(*data, weight=weight, sampled=sampled),
        discrimination=discrimination,
    )


def vintage_periods(origination: pd.Series, *, most: int) -> pd.Series:
    """Months, or quarters or years where there would be more than `most` of them."""
    for frequency in "MQY":
        periods = origination.dt.to_period(frequency)
        if periods.nunique() <= most:
            break
    return periods


def by_segment(values: pd.Series) -> pd.Categorical:
    """Dates by period, a number of many values in fifths, and the rarest labels together."""
    if values.dtype.kind == "M":
        codes, periods = pd.factorize(vintage_periods(values, most=_MOST_VINTAGES), sort=True)
        names = list(periods.astype(str))
    elif values.dtype.kind in "fiu":
        known = values.dropna().to_numpy()
        is_few = len(np.unique(known)) <= _MOST_SEGMENTS
        group = pd.factorize(known if is_few else equal_groups(known, 5), sort=True)[0]
        ends = pd.Series(known).groupby(group).agg(["min", "max"]).to_numpy()
        names = [f"{a:,.12g}" + (f" to {b:,.12g}" if a != b else "") for a, b in ends]
        codes = np.full(len(values), -1)
        codes[values.notna()] = group
    else:
        keys = label_keys(values.astype("str"))
        common = keys.value_counts().index[:_MOST_SEGMENTS]
        names = list(values.groupby(keys).first()[common])
        codes = np.where(keys.isna(), -1, common.get_indexer(keys) % (len(common) + 1))
    names += [name + (" " if name in names else "") for name in ("(others)", "(blank)")]
    return pd.Categorical.from_codes(codes % len(names), names)
