"""The hybrid (Verberne 2019): the dropout network where it is sure, and the logit elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import clone

from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.features.directions import named_directions
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.loans.features import Direction
from pipelines.models.base.bundle import Bundle, nested, part_of
from pipelines.models.base.classifier import Prediction, WithIntervals
from pipelines.models.base.model import State, blocks
from pipelines.models.dropout.estimator import DropoutNet
from pipelines.models.dropout.prepayment import PrepaymentNet
from pipelines.models.hazard.competing import HazardModel, of_prepayment
from pipelines.models.hybrid.settings import HybridSettings
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.models.scorecard.multinomial import MultinomialLogit
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.validation.intervals import log_odds
from pipelines.validation.uncertainty import best_share, hybrid_curve, sd_threshold

_OUTCOME = ["bad", "weight", "share"]


@dataclass(kw_only=True, eq=False, repr=False)
class Hybrid(HybridSettings, WithIntervals):
    """A `DropoutNet` for the loans that it is surest of, and a `Scorecard` for the rest.

    Parameters
    ----------
    network, logit
        The two parts, unfitted, if they are not to have their default settings.
    share
        The network's share of the loans. Without it, held-out loans decide.

    Attributes
    ----------
    threshold_ : float
        The largest standard deviation of the log-odds at which a loan goes to the network.
    curve_ : DataFrame
        The held-out loans' AUC and deviance for each share.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> from pipelines import DropoutNet
    >>> Hybrid(network=DropoutNet(max_epochs=2), share=0.5).fit(X, y).share_
    0.5
    """

    name, settings_type = "hybrid", HybridSettings
    kinds: ClassVar[dict[str, Any]] = {"network": DropoutNet, "logit": Scorecard}
    hazards = property(lambda self: self.network_.hazards)
    network: Any = None
    logit: Any = None

    def fit_encoded(
        self, features: FeatureSet, sample: Sample, *, validation: Sample | None, sampled: bool
    ) -> Self:
        """Fit both parts with the same encoders, and join them."""
        sample = sample.with_frame(sample.frame.reset_index(drop=True))
        network, logit = parts = [
            part.fit_encoded(features, sample, validation=validation, sampled=sampled)
            for part in self._unfitted()
        ]
        for part in parts:
            if sample.follow_up is not None and part.held_out_ is not None:
                part.calibrate()
        if not validation:
            for part in parts:
                part.hold_out(sample, sampled=sampled)
            return self.join_held_out(network, logit, sample)
        sd = self._adopt(network, logit, validation)
        pds = [part.predict_table(validation.frame).pd.to_numpy() for part in parts]
        self._choose_share(validation.bad, *pds, sd, weight=validation.weight)
        self.threshold_ = sd_threshold(sd, self.share_, weight=validation.weight)
        return self

    def join_held_out(self, network: Any, logit: Any, sample: Sample) -> Self:
        """Become the hybrid of two calibrated models that learned from these raw rows.

        Their held-out predictions choose the share, which then becomes a threshold on those rows.
        """
        sd = pd.Series(self._adopt(network, logit, sample), sample.frame.index)
        held, others = network.require_held_out(), logit.require_held_out()
        held = held.filter([*_OUTCOME, "doubt"])
        if not held.index.equals(others.index):
            held = held[held.index.isin(others.index)]
        has_sd = "doubt" in held and not self.features_.directions
        held_sd = (held.doubt if has_sd else sd[held.index]).to_numpy()
        pds = [_held_out_of(part, held.index).pd.to_numpy(copy=True) for part in (network, logit)]
        self._choose_share(held.bad.to_numpy(), *pds, held_sd, weight=held.weight)
        self.threshold_ = sd_threshold(sd.to_numpy(), self.share_, weight=sample.weight)
        is_unsure = held_sd > sd_threshold(held_sd, self.share_, weight=held.weight)
        # A panel has a column for each event, so the whole tables are made only now.
        del pds
        blend, theirs = (_held_out_of(part, held.index) for part in (network, logit))
        for name in theirs:
            blend.loc[is_unsure, name] = theirs[name].to_numpy()[is_unsure]
        self.held_out_ = pd.concat([held.filter(_OUTCOME), blend], axis=1)
        return self

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        """Where the logit predicts, the network's passes are moved to centre on it."""
        raw = self.network_.predict_prepared(prepared)
        logit = self.logit_.predict_prepared(prepared).through(self.logit_.recalibration, prepared)
        network = raw.through(self.network_.recalibration, prepared)
        is_sure = self._is_sure(prepared, raw.log_odds_sd)
        moved = expit(log_odds(network.passes) + (logit.log_odds - network.log_odds)[:, None])
        return replace(
            network,
            log_odds=np.where(is_sure, network.log_odds, logit.log_odds),
            passes=np.where(is_sure[:, None], network.passes, moved),
        )

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        """Each loan's terms from the part that predicts it.

        The logit's are measured from its own intercept, and share the difference by their sizes.
        """
        is_sure = self._is_sure(prepared)
        terms = np.zeros((len(prepared), len(self.features_.features)))
        terms[is_sure], intercept = _explained(self.network_, prepared[is_sure])
        rest, start = _explained(self.logit_, prepared[~is_sure])
        size = np.abs(rest) + 1e-300
        terms[~is_sure] = rest + (start - intercept) * (size / size.sum(axis=1, keepdims=True))
        return terms, intercept

    def are_outside(self, raw: pd.DataFrame) -> np.ndarray:
        return self.network_.are_outside(raw)

    def uses_network(self, X: Any) -> np.ndarray:
        """For each loan, whether its prediction is the network's."""
        return self._is_sure(self.prepared(X))

    @property
    def encodings(self) -> list[Inputs]:
        parts = [self.network_, self.logit_] if hasattr(self, "network_") else self._unfitted()
        return [part.encoding for part in parts]

    def asked_directions(self, columns: list[str]) -> dict[str, Direction]:
        """Its parts share their encoders, so a direction of any of the three holds for all."""
        found = named_directions(self.monotonic_cst, columns)
        for part in self._unfitted():
            for name, direction in part.asked_directions(columns).items():
                if direction and (found.get(name) or direction) != direction:
                    raise LoanlensError(
                        f"The hybrid and its parts give {quoted(name)} different directions. Set "
                        "monotonic_cst on the hybrid alone."
                    )
                found[name] = direction or found.get(name, 0)
        return found

    def _unfitted(self) -> Iterator[Any]:
        for role, kind in self.kinds.items():
            if not isinstance(given := getattr(self, role), kind | None):
                raise LoanlensError(f"{type(self).__name__}: {role} must be a {kind.__name__}.")
            yield (kind() if given is None else clone(given)).set_params(encoder=self.encoder)

    def calibrate(self, *, method: Method = "none", floor: float = 0, recent: bool = True) -> Self:
        """Its parts are calibrated already."""
        return self

    def held_out_predictions(self) -> pd.DataFrame:
        """At the mean PD of all years."""
        return self.require_held_out().drop(columns=_OUTCOME, errors="ignore")

    @property
    def recalibrations(self) -> dict[str, Recalibration]:
        return {}

    def over_all_years(self) -> Self:
        twin = super().over_all_years()
        twin.network_, twin.logit_ = self.network_.over_all_years(), self.logit_.over_all_years()
        return twin

    def _adopt(self, network: Any, logit: Any, sample: Sample) -> np.ndarray:
        """Take these parts, and give the raw rows' `_log_odds_sd`."""
        self.network_, self.logit_, self.features_ = network, logit, network.features_
        self.recalibration_, self.held_out_ = Recalibration(), None
        return self._log_odds_sd(self.features_.prepare(sample.frame))

    def _choose_share(self, *figures: Any, weight: Any) -> None:
        self.curve_, asked = hybrid_curve(*figures, weight=weight), self.settings().share
        self.share_ = best_share(self.curve_) if asked is None else asked

    def _log_odds_sd(self, prepared: pd.DataFrame) -> np.ndarray:
        """What decides between the parts.

        A switch between two monotone models is not monotone. So the features with a direction have
        no say in it: the spread is taken with each of them at a middle value.
        """
        middle = self.features_.middle_values
        found = (self.network_.predict_prepared(part.assign(**middle)) for part in blocks(prepared))
        return np.concatenate([block.log_odds_sd for block in found])

    def _is_sure(self, prepared: pd.DataFrame, sd: np.ndarray | None = None) -> np.ndarray:
        """`sd` is the spread of these loans' log-odds, if the network has predicted them."""
        if sd is None or self.features_.middle_values:
            sd = self._log_odds_sd(prepared)
        return sd <= self.threshold_

    def _state(self) -> State:
        threshold = None if self.threshold_ == np.inf else self.threshold_
        state = {"share": self.share_, "threshold": threshold, "curve": self.curve_.to_dict("list")}
        weights: dict[str, np.ndarray] = {}
        for role in self.kinds:
            bundle = getattr(self, f"{role}_").to_bundle()
            state[role] = {key: value for key, value in vars(bundle).items() if key != "weights"}
            weights |= nested(role, bundle.weights)
        return state, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self.share_, self.curve_ = state["share"], pd.DataFrame(state["curve"])
        self.threshold_ = np.inf if state["threshold"] is None else state["threshold"]
        self.network_, self.logit_ = (
            kind.from_bundle(Bundle(**state[role], weights=part_of(role, weights)))
            for role, kind in self.kinds.items()
        )


@dataclass(kw_only=True, eq=False, repr=False)
class PrepaymentHybrid(Hybrid, HazardModel):
    """`Hybrid` for a panel, of a `PrepaymentNet` and a `MultinomialLogit`.

    Parameters
    ----------
    network, logit
        The two parts, unfitted, if they are not to have their default settings.
    share
        The network's share of the rows. Without it, held-out rows decide.
    periods_a_year
        12 for a monthly panel, and 4 for a quarterly one.

    Examples
    --------
    >>> from pipelines import simulate_mortgage
    >>> rows = simulate_mortgage(300, months=24).eval("incentive = rate - market_rate")
    >>> from pipelines import PrepaymentNet
    >>> model = PrepaymentHybrid(network=PrepaymentNet(max_epochs=2), share=0.5)
    >>> list(model.fit(rows[["incentive"]], rows.event).predict_speed(rows))
    ['smm', 'cpr']
    """

    name = "prepayment_hybrid"
    kinds = {"network": PrepaymentNet, "logit": MultinomialLogit}
    events_ = property(lambda self: self.network_.events_)
    degrees_of_freedom = property(lambda self: self.network_.degrees_of_freedom)
    predict_prepared = HazardModel.predict_prepared

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        passes = self.network_.event_passes(prepared)
        sd = log_odds(of_prepayment(passes, self.events_)).std(axis=1)
        is_unsure = ~self._is_sure(prepared, sd)
        rest, logit = passes[is_unsure], self.logit_.event_passes(prepared[is_unsure])
        passes[is_unsure] = (rest * logit / rest.mean(axis=1, keepdims=True)).clip(max=1)
        return np.asarray(passes)

    def recalibrate_prepared(self, sample: Sample, method: Method) -> None:
        for part in (self.network_, self.logit_):
            part.recalibrate_prepared(sample, method)
        self.threshold_ = sd_threshold(self._log_odds_sd(sample.frame), self.share_)


def _held_out_of(part: Any, rows: pd.Index) -> pd.DataFrame:
    """At the mean PD of all years."""
    table: pd.DataFrame = part.over_all_years().held_out_predictions()
    return table if table.index.equals(rows) else table.loc[rows]


def _explained(part: Any, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
    (terms, intercept), line = part.explain_prepared(prepared), part.recalibration
    return line.slope * terms, line.intercept + line.slope * intercept
