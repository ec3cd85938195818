"""How well one column alone tells the bad loans from the good ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from pipelines.features.binning.evidence import tally
from pipelines.loans.labels import label_keys
from pipelines.loans.splits import stratified_folds

LEAST_LOANS = 20
_TOO_GOOD_AUC, _ODDS_RATIO = 0.9, 30
_CELLS, _FOLDS = 50, 5


@dataclass(frozen=True)
class Separation:
    auc: float
    """Out of fold, from the default rates of the column's cells."""
    giveaway: str
    """Why no honest column separates so well; empty if one might."""


@dataclass(frozen=True)
class Judge:
    """Measures columns against one set of loans' outcomes."""

    bad: np.ndarray
    borrowers: np.ndarray | None = None

    @property
    def has_enough(self) -> bool:
        return bool(min(self.bad.sum(), (1 - self.bad).sum()) >= 10)

    @cached_property
    def chance_margin(self) -> float:
        """Two standard errors of an AUC, by which a small book's must clear a limit."""
        return float(2 / np.sqrt(12 * self.bad.sum() * (1 - self.bad.mean())))

    @cached_property
    def _fold(self) -> np.ndarray:
        return stratified_folds(self.bad, _FOLDS, seed=0, borrowers=self.borrowers)

    def of_values(self, values: pd.Series) -> Separation:
        return self.of_cells(cells_of(values))

    def of_cells(self, cells: np.ndarray) -> Separation:
        bad, fold, size = self.bad, self._fold, cells.max() + 1
        counts = tally(fold * size + cells, bad, np.ones(len(bad)), _FOLDS * size)
        rows, _, bads = counts.reshape(3, _FOLDS, size)
        # Each loan is judged by the other folds, or any column with many levels would look perfect.
        others, their_bads = (rows.sum(0) - rows)[fold, cells], (bads.sum(0) - bads)[fold, cells]
        estimate = (their_bads + bad.mean()) / (others + 1)
        if (area := float(roc_auc_score(bad, estimate))) > _TOO_GOOD_AUC:
            return Separation(area, f"AUC {area:.3f}")
        return Separation(area, self._doomed(rows.sum(0), bads.sum(0)) or self._safe(estimate))

    def _doomed(self, rows: np.ndarray, bads: np.ndarray) -> str:
        rate = self.bad.mean()
        odds = _ODDS_RATIO * rate / (1 - rate)
        # The far end of an honest feature can be all bad, but it is a small part of the defaults.
        is_flag = np.count_nonzero(rows) == 2
        high = np.clip(odds / (1 + odds), 0.8, 0.99)
        for share, part in ((high, 0.15), (0.99, 0.0 if is_flag else 0.15)):
            doomed = (rows >= LEAST_LOANS) & (bads >= share * rows) & (rows * (1 - rate) >= 10)
            if doomed.any() and bads[doomed].sum() >= part * self.bad.sum():
                loans, defaults = rows[doomed].sum(), bads[doomed].sum()
                return f"it picks out {loans:,.0f} loans, of which {defaults / loans:.0%} are bad"
        return ""

    def _safe(self, estimate: np.ndarray) -> str:
        rate = self.bad.mean()
        safe = estimate < 0.1 * rate
        expected = safe.sum() * rate
        if safe.mean() >= 0.3 and expected >= 50 and self.bad[safe].sum() <= 0.01 * expected:
            return f"it picks out {safe.sum():,} loans, of which almost none are bad"
        return ""


def cells_of(values: pd.Series, *, most: int = _CELLS) -> np.ndarray:
    """Levels, or quantile cells in which a common value such as zero stands alone. Blank is 0."""
    if values.dtype != float and values.dtype.kind != "M":
        return np.asarray(pd.factorize(label_keys(values))[0] + 1)
    ranks = values.rank().to_numpy()
    if not (known := ranks[~np.isnan(ranks)]).size:
        return np.zeros(len(values), int)
    count = int(np.clip(len(known) // LEAST_LOANS, 2, most))
    marks = np.unique(np.quantile(known, np.arange(count + 1) / count, method="inverted_cdf"))
    common = marks[pd.Series(known).value_counts()[marks] >= len(known) / count]
    edges = np.union1d(marks[:-1], common + 0.25)
    return np.where(np.isnan(ranks), 0, edges.searchsorted(ranks, side="right"))
