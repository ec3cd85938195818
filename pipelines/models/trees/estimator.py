"""Boosted trees as a model of default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.held_out import held_out_table
from pipelines.features.inputs import Sample
from pipelines.loans.labels import label_key, label_keys
from pipelines.models.base.classifier import Classifier, Prediction
from pipelines.models.base.model import State
from pipelines.models.base.settings import RunSettings
from pipelines.models.trees.boosters import Boosters, are_neutral, are_unknown, stand_in_loans
from pipelines.models.trees.settings import TreeSettings
from pipelines.plumbing.sections import settings_of


@dataclass(kw_only=True, eq=False, repr=False)
class BoostedTrees(TreeSettings, RunSettings, Classifier):
    """LightGBM, tuned modestly by cross-validation. It needs the extra `trees`.

    `explain` gives TreeSHAP values. A new level is neutral, and so is a blank that training
    hardly met: the loan gets its mean PD over the training loans' values. Four folds do the
    stopping, so a `validation` set is not used.

    Parameters
    ----------
    leaves
        The numbers of leaves in a tree that the folds choose among.
    max_trees
        Trees are added until 50 more have not lowered the folds' deviance.
    shrinkage
        "auto" multiplies the log-odds by the factor that suits the held-out loans.
    random_state, threads
        For the folds, and for LightGBM.
    monotonic_cst, encoder, preparation
        As for any model. The trees read no bins, but the preparation applies.

    Attributes
    ----------
    search_ : DataFrame
        For each of `leaves`, its number of trees and its deviance over the folds, best first.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> BoostedTrees(leaves=[4]).fit(X, y).search_.shape[0]
    1
    """

    name, settings_type = "lightgbm", TreeSettings
    reads_bins, extras = False, ["trees"]

    @property
    def search_(self) -> pd.DataFrame:
        return self.boosters_.search

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        bins, directions = self.features_.bins, self.features_.directions
        texts = [name for name in bins if bins[name].kind == "text" and name not in directions]
        self.levels_ = {n: sorted(label_keys(training.frame[n]).dropna().unique()) for n in texts}
        ordered = [name for name in directions if bins[name].order]
        self.levels_ |= {name: list(map(label_key, bins[name].order)) for name in ordered}
        self.stand_ins_ = self._matrix(stand_in_loans(self.features_, training))
        signs = {self._columns.index(name): sign for name, sign in directions.items()}
        categories = [self._columns.index(name) for name in texts]
        run = settings_of(self, RunSettings)
        self.boosters_, log_odds = Boosters.fit(
            self._matrix(training.frame), training, self.settings(), run, signs, categories
        )
        self.held_out_ = held_out_table(training, np.arange(len(log_odds)), log_odds=log_odds)

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        cells = self._matrix(prepared), self._unknown(prepared)
        return Prediction(self.boosters_.neutral_log_odds(*cells, self.stand_ins_))

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """A neutral value contributes nothing, and the loan's intercept takes up the rest."""
        matrix, is_unknown = self._matrix(prepared), self._unknown(prepared)
        if (rows := is_unknown.any(axis=1)).any():
            middle = np.sort(self.stand_ins_, axis=0)[len(self.stand_ins_) // 2]
            matrix = np.where(is_unknown, middle, matrix)
        # LightGBM needs a row, even where there are no loans.
        values = self.boosters_.shapley(np.vstack([matrix, np.zeros(len(self._columns))]))[:-1]
        is_neutral = is_unknown & are_neutral(self.features_, self._columns)
        terms, intercept = np.where(is_neutral, 0, values[:, :-1]), values[:, -1]
        if rows.any():
            whole = self.predict_prepared(prepared[rows]).log_odds
            intercept[rows] = whole - terms[rows].sum(axis=1)
        return self.features_.by_feature(terms, self._columns), intercept

    def _state(self) -> State:
        state, weights = self.boosters_.state()
        return state | {"levels": self.levels_}, weights | {"stand_ins": self.stand_ins_}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self.levels_, self.stand_ins_ = state["levels"], weights["stand_ins"]
        self.boosters_ = Boosters.restore(state, weights, self.threads)

    @property
    def _coded(self) -> list[str]:
        """Special codes lie outside a direction, so these features' codes get a further column."""
        return [name for name in self.features_.directions if self.features_.bins[name].special]

    @property
    def _columns(self) -> list[str]:
        return [*self.features_.bins, *self._coded]

    def _unknown(self, prepared: pd.DataFrame) -> np.ndarray:
        return are_unknown(self.features_, prepared, self._columns, self.stand_ins_)

    def _matrix(self, prepared: pd.DataFrame) -> np.ndarray:
        """The features as they are: numbers, and each level by its code."""
        matrix = np.empty((len(prepared), len(self._columns)))
        for number, name in enumerate(self.features_.bins):
            if name in self.levels_:
                codes = {label_key(level): code for code, level in enumerate(self.levels_[name])}
                matrix[:, number] = label_keys(prepared[name]).map(codes)
            else:
                matrix[:, number] = prepared[name]
        for number, name in enumerate(self._coded, start=len(self.features_.bins)):
            bins = self.features_.bins[name]
            index = bins.index(prepared[name])
            is_code = (bins.regular <= index) & (index < bins.missing)
            matrix[:, number] = np.where(is_code, index, -1)
            matrix[is_code, self._columns.index(name)] = np.nan
        return matrix
