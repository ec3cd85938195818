"""A scorecard's held-out predictions, from bins and logits that are fitted again in five folds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pipelines.calibration.held_out import held_out_table
from pipelines.features.binning.bins import Bins
from pipelines.features.binning.fitting import bin_columns
from pipelines.features.binning.out_of_fold import regrouped
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings
from pipelines.features.terms import TermEncoder
from pipelines.loans.splits import rarer_count
from pipelines.models.scorecard.linear_fit import fit_linear_terms
from pipelines.models.scorecard.logit import LogitProblem
from pipelines.models.scorecard.settings import ScorecardSettings

_FOLDS = 5


def cross_fitted(
    training: Sample,
    encoder: TermEncoder,
    fitted: Mapping[str, Bins],
    binning: BinningSettings,
    settings: ScorecardSettings,
    *,
    seed: int,
    sampled: bool,
) -> pd.DataFrame | None:
    """A `held_out_table`. A row that stands for several loans can be in it once for each fold.

    There is none if a fold would lack good or bad loans.
    """
    loans = np.ones(len(training.bad)) if sampled else np.maximum(1, training.weight)
    if min(loans @ training.bad, loans @ (1 - training.bad)) < _FOLDS:
        return None
    if training.borrowers is not None and rarer_count(training.bad, training.borrowers) < _FOLDS:
        return None
    overrides = {n: own for n, own in (binning.overrides or {}).items() if n in training.frame}
    binning, settings = replace(binning, overrides=overrides), replace(settings, resamples=0)
    orders = {name: bins.order for name, bins in fitted.items()}
    directions = {name: bins.direction for name, bins in fitted.items()}

    def held_out(share: np.ndarray) -> pd.DataFrame:
        rest = replace(training, weight=training.weight * (1 - share)).take(share < 1)
        bins, rows = bin_columns(rest, binning, orders, directions), share > 0
        matrix = encoder.transform(rest.frame, bins)
        problem = honest_problem(rest, matrix, encoder, bins, sampled=sampled)
        fit = fit_linear_terms(problem, encoder, settings, seed=seed, sampled=sampled)
        matrix = encoder.transform(training.frame[rows], bins)
        log_odds = np.full(rows.sum(), fit.intercept)
        for column, slope in fit.slopes.items():
            log_odds += slope * matrix[:, column]
        table = held_out_table(training, np.flatnonzero(rows), log_odds=log_odds)
        for name in table.columns.intersection(["weight", "loans"]):
            table[name] *= share[rows]
        return table

    return pd.concat(map(held_out, _fold_shares(training, sampled=sampled)))


def honest_problem(
    training: Sample,
    matrix: np.ndarray,
    encoder: TermEncoder,
    bins: Mapping[str, Bins],
    *,
    sampled: bool,
) -> LogitProblem:
    """The logit's loans, with the WOE of each category of many levels taken from other folds.

    Its coefficient then says how much of that WOE holds for new loans.
    """
    flattered = {
        column: name
        for column, (name, term) in enumerate(encoder.columns)
        if term == "WOE" and bins[name].is_of_many_levels
    }
    if not flattered:
        return LogitProblem(matrix, training.bad, training.weight, training.borrowers)
    shares = _fold_shares(training, sampled=sampled)
    fold, rows = np.nonzero(shares)
    matrix = matrix.T[:, rows].T
    for column, name in flattered.items():
        for number, share in enumerate(shares):
            again = regrouped(name, bins[name], training, training.weight * (1 - share))
            matrix[fold == number, column] = again.transform(training.frame[name][share > 0])
    borrowers = None if training.borrowers is None else training.borrowers[rows]
    weight = training.weight[rows] * shares[fold, rows]
    return LogitProblem(matrix, training.bad[rows], weight, borrowers)


def _fold_shares(sample: Sample, *, sampled: bool) -> np.ndarray:
    """The share of each row that is in each fold, as (folds, rows).

    Loans are dealt out in an order that follows from their content. The folds are then the same
    in any order of the rows or columns, and for a frequency weight as for repeated rows.
    """
    if sample.borrowers is not None:
        return np.asarray(sample.folds(_FOLDS, seed=0) == np.arange(_FOLDS)[:, None], float)
    content = pd.util.hash_pandas_object(sample.frame.sort_index(axis=1), index=False).to_numpy()
    order = np.lexsort((content, sample.bad))
    loans = np.ones(len(order)) if sampled else np.maximum(1, np.round(sample.weight))
    first = np.empty(len(order))
    first[order] = loans[order].cumsum() - loans[order]
    return np.ceil((loans - (np.arange(_FOLDS)[:, None] - first) % _FOLDS) / _FOLDS) / loans
