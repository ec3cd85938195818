"""Boosted trees as a model of default."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.calibration.held_out import held_out_table
from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.loans.labels import label_key, label_keys
from pipelines.models.base.classifier import Classifier, Prediction
from pipelines.models.base.model import Model, learned
from pipelines.models.base.settings import RunSettings
from pipelines.models.trees.boosters import Boosters
from pipelines.models.trees.neutral import (
    are_neutral,
    are_unknown,
    neutral_log_odds,
    stand_in_loans,
)
from pipelines.models.trees.settings import TreeSettings
from pipelines.plumbing.sections import settings_of


class TreeFit:
    """Boosters on the features as they are: numbers, and each level by its own code."""

    def __init__(self, model: Model) -> None:
        self.features, self.settings = model.features_, model.settings()
        self.run = settings_of(model, RunSettings)
        bins = self.features.bins
        # Special codes lie outside a direction, so they get a column of their own.
        self.coded = [name for name in self.features.directions if bins[name].special]
        self.columns = [*bins, *self.coded]

    def fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> pd.DataFrame:
        bins, directions = self.features.bins, self.features.directions
        texts = [name for name in bins if bins[name].kind == "text" and name not in directions]
        self.levels = {n: sorted(label_keys(training.frame[n]).dropna().unique()) for n in texts}
        self.levels |= {n: list(map(label_key, bins[n].order)) for n in directions if bins[n].order}
        self.stand_ins = self._matrix(stand_in_loans(self.features, training))
        signs = {self.columns.index(name): sign for name, sign in directions.items()}
        categories = [self.columns.index(name) for name in texts]
        self.boosters, log_odds = Boosters.fit(
            self._matrix(training.frame), training, self.settings, self.run, signs, categories
        )
        return held_out_table(training, np.arange(len(log_odds)), log_odds=log_odds)

    def predict(self, prepared: pd.DataFrame) -> Prediction:
        cells = (
            self._matrix(prepared),
            are_unknown(self.features, prepared, self.columns, self.stand_ins),
        )
        return Prediction(neutral_log_odds(self.boosters, *cells, self.stand_ins))

    def explain(self, prepared: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """A neutral value contributes nothing, and the loan's intercept takes up the rest."""
        matrix, is_unknown = (
            self._matrix(prepared),
            are_unknown(self.features, prepared, self.columns, self.stand_ins),
        )
        if (rows := is_unknown.any(axis=1)).any():
            middle = np.sort(self.stand_ins, axis=0)[len(self.stand_ins) // 2]
            matrix = np.where(is_unknown, middle, matrix)
        # LightGBM needs a row, even where there are no loans.
        values = self.boosters.shapley(np.vstack([matrix, np.zeros(len(self.columns))]))[:-1]
        is_neutral = is_unknown & are_neutral(self.features, self.columns)
        terms, intercept = np.where(is_neutral, 0, values[:, :-1]), values[:, -1]
        if rows.any():
            intercept[rows] = self.predict(prepared[rows]).log_odds - terms[rows].sum(axis=1)
        return self.features.by_feature(terms, self.columns), intercept

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = self.boosters.state()
        return state | {"levels": self.levels}, weights | {"stand_ins": self.stand_ins}

    def restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self.levels, self.stand_ins = state["levels"], weights["stand_ins"]
        self.boosters = Boosters.restore(state, weights, self.run.threads)

    def _matrix(self, prepared: pd.DataFrame) -> np.ndarray:
        matrix = np.empty((len(prepared), len(self.columns)))
        for number, name in enumerate(self.features.bins):
            if name in self.levels:
                codes = {label_key(level): code for code, level in enumerate(self.levels[name])}
                matrix[:, number] = label_keys(prepared[name]).map(codes)
            else:
                matrix[:, number] = prepared[name]
        for number, name in enumerate(self.coded, start=len(self.features.bins)):
            bins = self.features.bins[name]
            index = bins.index(prepared[name])
            is_code = (bins.regular <= index) & (index < bins.missing)
            matrix[:, number] = np.where(is_code, index, -1)
            matrix[is_code, self.columns.index(name)] = np.nan
        return matrix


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
    learning_rate, max_trees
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
    search_ = learned("boosters.search")

    @property
    def encodings(self) -> list[Inputs]:
        return ["woe"]

    @property
    def reads_bins(self) -> bool:
        return False

    @property
    def extras(self) -> list[str]:
        return ["trees"]

    def new_fit(self) -> TreeFit:
        return TreeFit(self)
