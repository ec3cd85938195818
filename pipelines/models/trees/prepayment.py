"""Boosted trees for each kind of event: the benchmark for prepayment."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.loans.panels.settings import NO_EVENT
from pipelines.models.base.bundle import nested, part_of
from pipelines.models.base.model import State
from pipelines.models.base.settings import RunSettings
from pipelines.models.hazard.odds import OddsModel, event_sample
from pipelines.models.trees.boosters import Boosters, are_neutral, are_unknown, stand_in_loans
from pipelines.models.trees.settings import TreeSettings
from pipelines.plumbing.sections import settings_of


@dataclass(kw_only=True, eq=False, repr=False)
class PrepaymentTrees(TreeSettings, RunSettings, OddsModel):
    """`BoostedTrees` for a panel, with the same parameters and `periods_a_year`.

    Each event is learned against a draw of 20 non-event rows for each of its own, and its odds are
    corrected for that. An event with under 20 training rows gets the same odds in every row.

    Parameters
    ----------
    leaves, max_trees, shrinkage, random_state, threads
        As for `BoostedTrees`.
    periods_a_year
        12 for a monthly panel, and 4 for a quarterly one.
    monotonic_cst
        By feature, 1 if a higher value never lowers the prediction and -1 if it never raises it.
    encoder, preparation
        A `WoeEncoder` with the binning settings, and a dict of preparation settings.

    Examples
    --------
    >>> from pipelines import simulate_mortgage
    >>> rows = simulate_mortgage(300, months=24).eval("incentive = rate - market_rate")
    >>> model = PrepaymentTrees(leaves=[4]).fit(rows[["incentive"]], rows.event)
    >>> list(model.predict_speed(rows))
    ['smm', 'cpr']
    """

    name, settings_type = "prepayment_trees", TreeSettings
    encodings, extras = ["standard"], ["trees"]

    def fit_odds(self, training: Sample) -> None:
        self.stand_ins_ = super().matrix(stand_in_loans(self.features_, training))
        self.boosters_: dict[str, Boosters] = {}
        counts = [int((training.y == kind).sum()) for kind in self.events_]
        self.starts_ = np.log(np.array(counts) / (training.y == NO_EVENT).sum())
        run = settings_of(self, RunSettings)
        for n, kind in enumerate(self.events_):
            if rows := event_sample(training, kind, seed=self.random_state):
                matrix = super().matrix(rows.frame)
                loans, signs = replace(rows, weight=np.ones(len(matrix))), self.directions(kind)
                boosters, held_out = Boosters.fit(matrix, loans, self.settings(), run, signs)
                self.boosters_[kind], self.starts_[n] = boosters, -np.log(rows.weight.max())
                gaps = boosters.log_odds(matrix) - held_out
                self.memorised_[n] = pd.Series(gaps, rows.frame.index)

    def matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        """With NaN in the columns of an unknown value."""
        return np.where(self._unknown(prepared), np.nan, super().matrix(prepared, **options))

    def odds(self, matrix: np.ndarray) -> np.ndarray:
        odds, is_unknown = np.tile(self.starts_, (len(matrix), 1)), np.isnan(matrix)
        for kind, boosters in self.boosters_.items():
            n = self.events_.index(kind)
            odds[:, n] = boosters.neutral_log_odds(
                matrix, is_unknown, self.stand_ins_, self.starts_[n]
            )
        return odds[:, None]

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, Any]:
        """A neutral value contributes nothing, and the row's intercept takes up the rest."""
        terms, intercept = super().explain_prepared(prepared)
        is_neutral = self._unknown(prepared) & are_neutral(self.features_, self.terms.owners)
        moved = terms * (self.features_.by_feature(is_neutral, self.terms.owners) > 0)
        return terms - moved, intercept + moved.sum(axis=1)

    def _unknown(self, prepared: pd.DataFrame) -> np.ndarray:
        return are_unknown(self.features_, prepared, self.terms.owners, self.stand_ins_)

    def _state(self) -> State:
        state, weights = super()._state()
        state["boosters"] = {}
        for kind, boosters in self.boosters_.items():
            state["boosters"][kind], texts = boosters.state()
            weights |= nested(str(self.events_.index(kind)), texts)
        return state, weights | {"starts": self.starts_, "stand_ins": self.stand_ins_}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self.starts_, self.stand_ins_ = weights["starts"], weights["stand_ins"]
        self.boosters_ = {}
        for kind, saved in state["boosters"].items():
            texts = part_of(str(self.events_.index(kind)), weights)
            self.boosters_[kind] = Boosters.restore(saved, texts, self.threads)
