"""Where predictions miss the outcomes: in their mean, or in their shape once that is set right."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from pipelines.validation.calibration import equal_groups, pooled
from pipelines.validation.calibration_line import CalibrationLine
from pipelines.validation.intervals import log_odds
from pipelines.validation.rate_tests import LEAST_EXPECTED, group_tests

_RANGE = "tenth"
TAKEN_NAMES = ("level", "slope", "grade", _RANGE)
"""Of tests, which a segment cannot have too."""
_CYCLE_MONTHS, _LEAST_QUARTERS, _MOST_CORRELATION = 36, 6, 0.5
# A group's miss matters to the book only if it is this part of the tolerance, over all defaults.
_PART_OF_THE_BOOK = 0.1


@dataclass(frozen=True)
class Misfit:
    """One test. The sizes of all tests are on one scale, to be set against a tolerance."""

    kind: Literal["level", "shape"]
    test: str
    """`level` for the mean PD of all loans, `slope`, or a way of grouping."""
    group: str
    predicted: float
    """For a group, with the overall mean set right. For the slope, 1."""
    observed: float
    size: float
    p_value: float
    """Allowing for the correlation, and times the number of groups."""
    p_if_independent: float


def vintage_correlation(loans: pd.DataFrame, *, sampled: bool) -> float:
    """The asset correlation that loans with `bad`, `pd`, `weight` and `vintage` show: v / (1 + v).

    v is the variance between vintages of the probit of the observed rate less that of the
    predicted one, beyond sampling noise (DerSimonian and Laird 1986).
    """
    if "vintage" not in loans or (loans := loans[loans.vintage.notna()]).empty:
        return 0.0
    month = (loans.vintage.dt.year * 12 + loans.vintage.dt.month - 1).to_numpy(int)
    period = month // 3 if np.ptp(month) >= 3 * _LEAST_QUARTERS else month
    table = pooled(loans.bad, loans.pd, period, weight=loans.weight, sampled=sampled)
    rarer = np.minimum(table.predicted, 1 - table.predicted)
    table = table[table.evidence * rarer >= LEAST_EXPECTED]
    if len(table) < 3:
        return 0.0
    rate = (table.observed * table.evidence + 0.5) / (table.evidence + 1)
    gap = ndtri(rate) - ndtri(table.predicted)
    usual = (rate + table.predicted) / 2
    precision = table.evidence * np.exp(-(ndtri(usual) ** 2)) / (2 * np.pi * usual * (1 - usual))
    scatter = precision @ (gap - np.average(gap, weights=precision)) ** 2
    reach = precision.sum() - precision @ precision / precision.sum()
    variance = max(0.0, float((scatter - (len(table) - 1)) / reach))
    return min(_MOST_CORRELATION, variance / (1 + variance))


def misfits(
    loans: pd.DataFrame,
    groupings: Mapping[str, pd.Categorical],
    line: CalibrationLine,
    *,
    sampled: bool,
    correlation: float,
    by_vintage: str,
) -> list[Misfit]:
    """The mean PD's test, the slope's, and one for each group.

    `loans` has `bad`, `pd`, `weight` and perhaps `vintage`. The economy moves all loans of a
    vintage together, so the correlation enters the first, and the grouping named `by_vintage`.
    """

    def tested(pds: np.ndarray, codes: np.ndarray, rho: float) -> pd.DataFrame:
        options = {"weight": loans.weight, "sampled": sampled}
        table = group_tests(loans.bad, pds, codes, **options, correlation=rho)
        alone = group_tests(loans.bad, pds, codes, **options).p_value if rho else table.p_value
        # The rarer outcome's rate is the one whose relative error matters.
        rarer = np.minimum(table.predicted, 1 - table.predicted).clip(1e-12)
        return table.assign(alone=alone, size=(table.observed - table.predicted).abs() / rarer)

    span = (loans.vintage.max() - loans.vintage.min()) if "vintage" in loans else pd.NaT
    cycles = 1.0 if pd.isna(span) else max(1.0, span.days / 30.4 / _CYCLE_MONTHS)
    pds = loans.pd.to_numpy()
    row = tested(pds, np.zeros(len(loans), int), correlation / cycles).iloc[0]
    figures = (row.predicted, row.observed, row["size"], row.p_value, row.alone)
    found = [Misfit("level", "level", "", *map(float, figures))]
    if line.intercept is None:
        return found
    if line.slope is not None and line.slope_p is not None:
        slope = (1.0, line.slope, abs(line.slope - 1), line.slope_p, line.slope_p)
        found.append(Misfit("shape", "slope", "", *slope))

    centred = expit(log_odds(pds) + line.intercept)
    tenth = equal_groups(pds, 10, weight=loans.weight)
    tenths = pd.Categorical.from_codes(tenth, [f"{n} of 10" for n in range(1, 11)])
    events = row.loans * min(row.observed, 1 - row.observed)
    for name, group in {_RANGE: tenths, **groupings}.items():
        is_time = name == by_vintage
        table = tested(centred, group.codes, correlation if is_time else 0.0)
        of_book = (table.observed - table.predicted).abs() * table.loans / events
        table["size"] = np.minimum(table["size"], of_book / _PART_OF_THE_BOOK)
        for row in table.itertuples() if len(table) > 1 else ():
            chances = (min(1.0, len(table) * p) for p in (row.p_value, row.alone))
            miss = (str(group.categories[row.Index]), row.predicted, row.observed, row.size)
            found.append(Misfit("level" if is_time else "shape", name, *miss, *chances))
    return found
