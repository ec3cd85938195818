"""A scorecard's held-out predictions, from bins and logits that are fitted again in five folds."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipelines.features.binning import bin_columns
from pipelines.features.bins import Bins
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings
from pipelines.features.terms import TermEncoder
from pipelines.models.held_out import held_out_table
from pipelines.models.linear_fit import fit_linear_terms
from pipelines.models.logit import LogitProblem
from pipelines.models.settings import ScorecardSettings

FOLDS = 5


def cross_fitted(
    training: Sample,
    encoder: TermEncoder,
    binning: BinningSettings,
    settings: ScorecardSettings,
    *,
    sampled: bool,
) -> pd.DataFrame:
    """A `held_out_table`. A row that stands for several loans can be in it once for each fold."""
    overrides = {n: own for n, own in (binning.overrides or {}).items() if n in training.frame}
    binning, settings = replace(binning, overrides=overrides), replace(settings, resamples=0)
    tables = []
    for share in _fold_shares(training, sampled=sampled):
        rest = replace(training, weight=training.weight * (1 - share)).take(share < 1)
        bins: dict[str, Bins] = bin_columns(rest, binning)
        matrix = encoder.transform(training.frame, bins)
        problem = LogitProblem(matrix[share < 1], rest.bad, rest.weight)
        fit, rows = fit_linear_terms(problem, encoder, settings, sampled=sampled), share > 0
        log_odds = np.full(rows.sum(), fit.intercept)
        for column, slope in fit.slopes.items():
            log_odds += slope * matrix[rows, column]
        table = held_out_table(training, np.flatnonzero(rows), log_odds=log_odds)
        for name in table.columns.intersection(["weight", "loans"]):
            table[name] *= share[rows]
        tables.append(table)
    return pd.concat(tables)


def _fold_shares(sample: Sample, *, sampled: bool) -> np.ndarray:
    """The share of each row that is in each fold, as (folds, rows).

    Loans are dealt out in an order that follows from their content. The folds are then the same
    in any order of the rows or columns, and for a frequency weight as for repeated rows.
    """
    content = pd.util.hash_pandas_object(sample.frame.sort_index(axis=1), index=False).to_numpy()
    order = np.lexsort((content, sample.bad))
    loans = np.ones(len(order)) if sampled else np.maximum(1, np.round(sample.weight))
    first = np.empty(len(order))
    first[order] = loans[order].cumsum() - loans[order]
    return np.ceil((loans - (np.arange(FOLDS)[:, None] - first) % FOLDS) / FOLDS) / loans
