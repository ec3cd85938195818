"""Two fitted models, and the rule that gives each loan to one of them."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.calibration.recalibration import Method
from pipelines.features.inputs import Sample
from pipelines.models.base.bundle import Bundle, nested, part_of
from pipelines.models.base.classifier import Prediction
from pipelines.models.base.model import blocks
from pipelines.models.hazard.odds import of_prepayment
from pipelines.validation.intervals import log_odds
from pipelines.validation.uncertainty import best_share, hybrid_curve, sd_threshold


class Blend:
    """What a hybrid has learned: the network takes the loans whose log-odds vary least.

    A switch between two monotone models is not monotone. So the features with a direction have no
    say in it: the log-odds' spread is taken with each of them at a middle value.
    """

    network: Any
    logit: Any

    def __init__(self, hybrid: Any) -> None:
        self.kinds, self.asked_share = hybrid.kinds, hybrid.settings().share

    def choose(self, network: Any, logit: Any, validation: Sample) -> None:
        """From raw rows that neither part learned from."""
        self.network, self.logit = network, logit
        ours, theirs = (
            part.predict_table(validation.frame).pd.to_numpy() for part in (network, logit)
        )
        sd = self._spreads(network.features_.prepare(validation.frame))
        self._choose_share(validation.bad, ours, theirs, sd, weight=validation.weight)
        self.threshold = sd_threshold(sd, self.share, weight=validation.weight)

    def choose_held_out(self, network: Any, logit: Any, sample: Sample) -> pd.DataFrame:
        """From the parts' held-out predictions of these raw rows. It gives their blend."""
        self.network, self.logit = network, logit
        sd = self._spreads(network.features_.prepare(sample.frame))
        held, is_sure = self._choose_on_held_out(pd.Series(sd, sample.frame.index))
        self.threshold = sd_threshold(sd, self.share, weight=sample.weight)
        # A panel has a column for each event, so the whole tables are made only now.
        blend, theirs = (_held_out_of(part, held.index) for part in (network, logit))
        for name in theirs:
            blend.loc[~is_sure, name] = theirs[name].to_numpy()[~is_sure]
        return pd.concat([held.filter(["bad", "weight", "share"]), blend], axis=1)

    def is_sure(self, prepared: pd.DataFrame) -> np.ndarray:
        return self._spreads(prepared) <= self.threshold

    def predict(self, prepared: pd.DataFrame) -> Prediction:
        """Where the logit predicts, the network's passes are moved to lie around it."""
        raw = self.network.predict_prepared(prepared)
        logit = self.logit.predict_prepared(prepared).through(self.logit.recalibration)
        network = raw.through(self.network.recalibration)
        is_sure = self._spread(prepared, raw.log_odds_sd) <= self.threshold
        moved = expit(log_odds(network.passes) + (logit.log_odds - network.log_odds)[:, None])
        return replace(
            network,
            log_odds=np.where(is_sure, network.log_odds, logit.log_odds),
            passes=np.where(is_sure[:, None], network.passes, moved),
        )

    def explain(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        """Each loan's terms from the part that predicts it.

        The logit's are measured from its own intercept, and share the difference by their sizes.
        """
        is_sure = self.is_sure(prepared)
        terms = np.zeros((len(prepared), len(self.network.features_.features)))
        terms[is_sure], intercept = _explained(self.network, prepared[is_sure])
        rest, start = _explained(self.logit, prepared[~is_sure])
        size = np.abs(rest) + 1e-300
        terms[~is_sure] = rest + (start - intercept) * (size / size.sum(axis=1, keepdims=True))
        return terms, intercept

    def outside(self, raw: pd.DataFrame) -> np.ndarray:
        return self.network.fit_.outside(raw)

    def over_all_years(self) -> Self:
        twin = copy.copy(self)
        twin.network, twin.logit = self.network.over_all_years(), self.logit.over_all_years()
        return twin

    def state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        threshold = None if self.threshold == np.inf else self.threshold
        curve = self.curve.to_dict("list")
        state = {"share": self.share, "threshold": threshold, "curve": curve}
        weights: dict[str, np.ndarray] = {}
        for role in self.kinds:
            bundle = getattr(self, role).to_bundle()
            state[role] = {key: value for key, value in vars(bundle).items() if key != "weights"}
            weights |= nested(role, bundle.weights)
        return state, weights

    def restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self.share, self.curve = state["share"], pd.DataFrame(state["curve"])
        self.threshold = np.inf if state["threshold"] is None else state["threshold"]
        self.network, self.logit = (
            kind.from_bundle(Bundle(**state[role], weights=part_of(role, weights)))
            for role, kind in self.kinds.items()
        )

    def _choose_on_held_out(self, sd: pd.Series) -> tuple[pd.DataFrame, np.ndarray]:
        """It gives the rows that both parts held out, and which of them the network takes."""
        held, others = self.network.require_held_out(), self.logit.require_held_out()
        held = held.filter(["bad", "weight", "share", "doubt"])
        if not held.index.equals(others.index):
            held = held[held.index.isin(others.index)]
        has_spread = "doubt" in held and not self.network.features_.directions
        held_sd = (held.doubt if has_spread else sd[held.index]).to_numpy()
        parts = (self.network, self.logit)
        pds = [_held_out_of(part, held.index).pd.to_numpy(copy=True) for part in parts]
        self._choose_share(held.bad.to_numpy(), *pds, held_sd, weight=held.weight)
        return held, held_sd <= sd_threshold(held_sd, self.share, weight=held.weight)

    def _choose_share(self, *figures: Any, weight: Any) -> None:
        self.curve = hybrid_curve(*figures, weight=weight)
        self.share = best_share(self.curve) if self.asked_share is None else self.asked_share

    def _spreads(self, prepared: pd.DataFrame) -> np.ndarray:
        """`_spread`, for loans that the network has not predicted."""
        middle = self.network.features_.middle_values
        found = (self.network.predict_prepared(part.assign(**middle)) for part in blocks(prepared))
        return np.concatenate([block.log_odds_sd for block in found])

    def _spread(self, prepared: pd.DataFrame, log_odds_sd: np.ndarray) -> np.ndarray:
        """What decides between the parts, given the spread of the loans' own log-odds."""
        if not (middle := self.network.features_.middle_values):
            return log_odds_sd
        return np.asarray(self.network.predict_prepared(prepared.assign(**middle)).log_odds_sd)


class HazardBlend(Blend):
    """The same for a panel, event by event."""

    events = property(lambda self: self.network.events_)
    degrees_of_freedom = property(lambda self: self.network.degrees_of_freedom)

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        passes = self.network.event_passes(prepared)
        spread = log_odds(of_prepayment(passes, self.events)).std(axis=1)
        is_unsure = ~(self._spread(prepared, spread) <= self.threshold)
        rest, logit = passes[is_unsure], self.logit.event_passes(prepared[is_unsure])
        passes[is_unsure] = (rest * logit / rest.mean(axis=1, keepdims=True)).clip(max=1)
        return np.asarray(passes)

    def recalibrate(self, sample: Sample, method: Method) -> None:
        for part in (self.network, self.logit):
            part.fit_.recalibrate(sample, method)
        self.threshold = sd_threshold(self._spreads(sample.frame), self.share)


def _held_out_of(part: Any, rows: pd.Index) -> pd.DataFrame:
    """At the level of all years."""
    table: pd.DataFrame = part.over_all_years().held_out_predictions()
    return table if table.index.equals(rows) else table.loc[rows]


def _explained(part: Any, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
    (terms, intercept), line = part.explain_prepared(prepared), part.recalibration
    return line.slope * terms, line.intercept + line.slope * intercept
