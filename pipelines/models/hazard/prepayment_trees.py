"""Boosted trees for each kind of event: the benchmark for prepayment."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.loans.panels.settings import NO_EVENT
from pipelines.models.base.bundle import nested, part_of
from pipelines.models.base.model import Model
from pipelines.models.hazard.competing import HazardModel
from pipelines.models.hazard.odds import EventOdds, thinned
from pipelines.models.trees.boosters import Boosters
from pipelines.models.trees.settings import TreeSettings

_LEAST_EVENTS, _NON_EVENTS_FOR_EACH, _MOST_NON_EVENT_ROWS = 20, 20, 500_000


class TreeOdds(EventOdds):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.settings = model.settings()
        self.boosters: dict[str, Boosters] = {}

    def fit_odds(self, training: Sample) -> None:
        numbered = training.with_frame(training.frame.reset_index(drop=True))
        counts = [int((training.y == kind).sum()) for kind in self.events]
        self.starts = np.log(np.array(counts) / (training.y == NO_EVENT).sum())
        for n, kind in enumerate(self.events):
            if counts[n] < _LEAST_EVENTS:
                continue
            others = min(_MOST_NON_EVENT_ROWS, _NON_EVENTS_FOR_EACH * counts[n])
            rows = thinned(numbered, others, seed=self.settings.random_state, only=kind)
            matrix, is_event = self.matrix(rows.frame), (rows.y == kind).astype(float)
            boosters, held_out = Boosters.fit(
                matrix,
                is_event,
                np.ones(len(matrix)),
                self.settings,
                directions=self.directions(kind),
                borrowers=rows.borrowers,
            )
            self.boosters[kind], self.starts[n] = boosters, -np.log(rows.weight.max())
            self.memorised[n] = pd.Series(boosters.log_odds(matrix) - held_out, rows.frame.index)

    def odds(self, matrix: np.ndarray) -> np.ndarray:
        odds = np.tile(self.starts, (len(matrix), 1))
        for kind, boosters in self.boosters.items():
            odds[:, self.events.index(kind)] += boosters.log_odds(matrix)
        return odds[:, None]

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = super().state()
        state["boosters"] = {}
        for kind, boosters in self.boosters.items():
            state["boosters"][kind], texts = boosters.state()
            weights |= nested(str(self.events.index(kind)), texts)
        return state, weights | {"starts": self.starts}

    def restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super().restore(state, weights)
        self.starts = weights["starts"]
        for kind, saved in state["boosters"].items():
            texts = part_of(str(self.events.index(kind)), weights)
            self.boosters[kind] = Boosters.restore(saved, texts, self.settings.threads)


@dataclass(kw_only=True, eq=False, repr=False)
class PrepaymentTrees(TreeSettings, HazardModel):
    """`BoostedTrees` for a panel, with the same parameters and `periods_a_year`.

    Each event is learned against a draw of 20 non-event rows for each of its own, and its odds are
    corrected for that. An event with under 20 training rows gets the same odds in every row.

    Parameters
    ----------
    leaves, learning_rate, max_trees, patience, folds, shrinkage, random_state, threads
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

    @property
    def encodings(self) -> list[Inputs]:
        return ["standard"]

    @property
    def extras(self) -> list[str]:
        return ["trees"]

    def new_fit(self) -> TreeOdds:
        return TreeOdds(self)
