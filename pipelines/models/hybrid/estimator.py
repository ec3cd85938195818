"""The hybrid (Verberne 2019): the dropout network where it is sure, and the logit elsewhere."""

import copy
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import clone

from pipelines.errors import LoanlensError
from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.models.base.bundle import Bundle, nested, part_of
from pipelines.models.base.classifier import Estimator, Prediction
from pipelines.models.base.intervals import Uncertain
from pipelines.models.base.settings import HybridSettings
from pipelines.models.dropout.estimator import DropoutNet
from pipelines.models.hazard.competing import PanelModel
from pipelines.models.hazard.multinomial import MultinomialLogit
from pipelines.models.hazard.prepayment_net import PrepaymentNet
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.sections import settings_of
from pipelines.validation.intervals import log_odds
from pipelines.validation.recalibration import Method, Recalibration
from pipelines.validation.uncertainty import best_share, doubt_threshold, hybrid_curve


def _plain(part: Any) -> Any:
    twin = copy.copy(part)
    twin.recalibration_ = Recalibration()
    return twin


def _explained(part: Any, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
    (terms, intercept), line = part.explain_prepared(prepared), part.recalibration
    return line.slope * terms, line.intercept + line.slope * intercept


@dataclass(kw_only=True, eq=False, repr=False)
class _Hybrid(Uncertain, HybridSettings, Estimator):
    kinds: ClassVar[dict[str, Any]]
    network: Any = None
    logit: Any = None

    def join(self, network: Any, logit: Any, validation: Sample) -> Self:
        """Become the hybrid of two fitted models, given raw rows that neither learned from."""
        self._take(*((network, logit) if network.is_shrunk else map(_plain, (network, logit))))
        self._choose(validation.with_frame(self.features_.prepare(validation.frame)))
        return self

    def join_held_out(self, network: Any, logit: Any, sample: Sample) -> Self:
        """Become the hybrid of two calibrated models that learned from these raw rows.

        Their held-out predictions choose the share, which then becomes a threshold on those rows.
        """
        self._take(network, logit)
        doubt = self._of_network(self.features_.prepare(sample.frame))[1]
        ours, theirs = (part.over_all_years().held_out_predictions() for part in (network, logit))
        rows = ours.index[ours.index.isin(theirs.index)]
        ours, theirs, held = ours.loc[rows], theirs.loc[rows], network.held_out_.loc[rows]
        held_doubt = held.get("doubt", pd.Series(doubt, sample.frame.index)[rows]).to_numpy()
        figures = (held.bad.to_numpy(), ours.pd.to_numpy(), theirs.pd.to_numpy(), held_doubt)
        self.curve_ = hybrid_curve(*figures, weight=held.weight)
        self.share_ = best_share(self.curve_) if self.share is None else self.share
        self.threshold_ = doubt_threshold(doubt, self.share_, weight=sample.weight)
        is_sure = held_doubt <= doubt_threshold(held_doubt, self.share_, weight=held.weight)
        mixed = {name: np.where(is_sure, ours[name], theirs[name]) for name in ours}
        self.held_out_ = held[["bad", "weight"]].assign(**mixed)
        return self

    def fit_encoded(
        self, features: Any, sample: Sample, *, validation: Sample | None, sampled: bool
    ) -> Self:
        sample = sample.with_frame(sample.frame.reset_index(drop=True))
        network, logit = (
            part.fit_encoded(features, sample, validation=validation, sampled=sampled)
            for part in self._unfitted()
        )
        if validation:
            return self.join(network, logit, validation)
        for part in (network, logit):
            part.hold_out(sample, sampled=sampled)
        return self.join_held_out(network, logit, sample)

    def calibrate(self, *, method: Method = "none", floor: float = 0, recent: bool = True) -> Self:
        """Its parts are calibrated already."""
        return self

    def held_out_predictions(self) -> pd.DataFrame:
        """At the level of all years."""
        return self._require_held_out().drop(columns=["bad", "weight"])

    def over_all_years(self) -> Self:
        twin = super().over_all_years()
        twin.network_, twin.logit_ = self.network_.over_all_years(), self.logit_.over_all_years()
        return twin

    @property
    def recalibrations(self) -> dict[str, Recalibration]:
        return {}

    def uses_network(self, X: Any) -> np.ndarray:
        """For each loan, whether its prediction is the network's."""
        return self._is_sure(self._of_network(self._prepared(X))[1])

    def outside_parts(self, parts: pd.DataFrame) -> np.ndarray:
        return np.asarray(self.network_.outside_parts(parts))

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        """Each loan's terms from the part that predicts it.

        The logit's are measured from its own intercept, and share the difference by their sizes.
        """
        is_sure = self._is_sure(self._of_network(prepared)[1])
        terms = np.zeros((len(prepared), len(self.features_.features)))
        terms[is_sure], intercept = _explained(self.network_, prepared[is_sure])
        own, start = _explained(self.logit_, prepared[~is_sure])
        size = np.abs(own) + 1e-300
        terms[~is_sure] = own + (start - intercept) * (size / size.sum(axis=1, keepdims=True))
        return terms, intercept

    @property
    def encoding(self) -> Inputs:
        return self.encodings[0]

    @property
    def encodings(self) -> list[Inputs]:
        parts = [self.network_, self.logit_] if hasattr(self, "network_") else self._unfitted()
        return [part.encoding for part in parts]

    def saved_settings(self) -> dict[str, Any]:
        return super().saved_settings() | dict.fromkeys(self.kinds)

    def _unfitted(self) -> list[Any]:
        given = {role: getattr(self, role) for role in self.kinds}
        parts = [self.kinds[role]() if own is None else clone(own) for role, own in given.items()]
        return [part.set_params(encoder=self.encoder) for part in parts]

    def _take(self, network: Any, logit: Any) -> None:
        self._check_settings()
        self.recalibration_ = Recalibration()
        self.network_, self.logit_, self.features_ = network, logit, network.features_

    def _choose(self, held: Sample) -> None:
        network, doubt = self._of_network(held.frame)
        logit = expit(self.logit_.recalibration.of_log_odds(self.logit_._log_odds(held.frame)))
        self.curve_ = hybrid_curve(held.bad, network, logit, doubt, weight=held.weight)
        self.share_ = best_share(self.curve_) if self.share is None else self.share
        self.threshold_ = doubt_threshold(doubt, self.share_, weight=held.weight)

    def _of_network(self, prepared: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Its probabilities and its doubt."""
        found = (self.network_.predict_prepared(block) for block in self._blocks(prepared))
        probabilities, doubt = np.hstack(
            [(own.through(self.network_.recalibration).pd, own.doubt) for own in found]
        )
        return probabilities, doubt

    def _is_sure(self, doubt: np.ndarray) -> np.ndarray:
        return doubt <= self.threshold_

    def _check_settings(self) -> None:
        settings_of(self, HybridSettings)
        for role, kind in self.kinds.items():
            if not isinstance(getattr(self, role), kind | None):
                raise LoanlensError(f"{type(self).__name__}: {role} must be a {kind.__name__}.")

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        raise TypeError("A hybrid fits its parts on raw rows, in fit_encoded.")

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        threshold = None if self.threshold_ == np.inf else self.threshold_
        curve = self.curve_.to_dict("list")
        state = {"share": self.share_, "threshold": threshold, "curve": curve, "mapped_parts": True}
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
        if not state.get("mapped_parts"):
            # Format 2 joined its parts as they were before their own recalibration.
            self.network_, self.logit_ = _plain(self.network_), _plain(self.logit_)


@dataclass(kw_only=True, eq=False, repr=False)
class Hybrid(_Hybrid):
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
    """

    name = "hybrid"
    kinds = {"network": DropoutNet, "logit": Scorecard}

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        """Where the logit predicts, the network's passes are moved to lie around it."""
        raw, logit = self.network_.predict_prepared(prepared), self.logit_.predict_final(prepared)
        network, is_sure = raw.through(self.network_.recalibration), self._is_sure(raw.doubt)
        moved = expit(log_odds(network.passes) + (logit.log_odds - network.log_odds)[:, None])
        return replace(
            network,
            log_odds=np.where(is_sure, network.log_odds, logit.log_odds),
            passes=np.where(is_sure[:, None], network.passes, moved),
        )


@dataclass(kw_only=True, eq=False, repr=False)
class PrepaymentHybrid(_Hybrid, PanelModel):
    """`Hybrid` for a panel, of a `PrepaymentNet` and a `MultinomialLogit`."""

    name = "prepayment_hybrid"
    probability_name = "rate"
    kinds = {"network": PrepaymentNet, "logit": MultinomialLogit}

    @property
    def events_(self) -> list[str]:
        return list(self.network_.events_)

    @property
    def degrees_of_freedom(self) -> Any:
        return self.network_.degrees_of_freedom

    def recalibrate(self, X: Any, events: Any, *, method: Method = "platt") -> Self:  # type: ignore[override]
        for part in (self.network_, self.logit_):
            part.recalibrate(X, events, method=method)
        self.threshold_ = doubt_threshold(self._of_network(self._prepared(X))[1], self.share_)
        return self

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        passes = self.network_.event_passes(prepared)
        is_unsure = ~self._is_sure(log_odds(self._prepaid(passes)).std(axis=1))
        own, logit = passes[is_unsure], self.logit_.event_passes(prepared[is_unsure])
        passes[is_unsure] = (own * logit / own.mean(axis=1, keepdims=True)).clip(max=1)
        return np.asarray(passes)

    def _check_settings(self) -> None:
        super()._check_settings()
        PanelModel._check_settings(self)
