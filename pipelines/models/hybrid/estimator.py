"""The hybrid (Verberne 2019): the dropout network where it is sure, and the logit elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.features.directions import named_directions
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.loans.features import Direction
from pipelines.models.base import intervals
from pipelines.models.base.classifier import Classifier
from pipelines.models.base.model import learned
from pipelines.models.dropout.estimator import DropoutNet
from pipelines.models.hazard.competing import HazardModel
from pipelines.models.hazard.multinomial import MultinomialLogit
from pipelines.models.hazard.prepayment_net import PrepaymentNet
from pipelines.models.hybrid.blend import Blend, HazardBlend
from pipelines.models.hybrid.settings import HybridSettings
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.plumbing.errors import LoanlensError, quoted


def _fit_parts(
    hybrid: Any, features: FeatureSet, sample: Sample, *, validation: Sample | None, sampled: bool
) -> Any:
    """Fit both parts on raw rows with encoders that were fitted on them already, and join them."""
    sample = sample.with_frame(sample.frame.reset_index(drop=True))
    network, logit = (
        part.fit_encoded(features, sample, validation=validation, sampled=sampled)
        for part in _unfitted(hybrid)
    )
    if validation:
        return hybrid.join(network, logit, validation)
    for part in (network, logit):
        part.hold_out(sample, sampled=sampled)
    return hybrid.join_held_out(network, logit, sample)


def _join(hybrid: Any, network: Any, logit: Any, validation: Sample) -> Any:
    """Become the hybrid of two fitted models, given raw rows that neither learned from."""
    _start(hybrid, network).choose(network, logit, validation)
    return hybrid


def _join_held_out(hybrid: Any, network: Any, logit: Any, sample: Sample) -> Any:
    """Become the hybrid of two calibrated models that learned from these raw rows.

    Their held-out predictions choose the share, which then becomes a threshold on those rows.
    """
    hybrid.held_out_ = _start(hybrid, network).choose_held_out(network, logit, sample)
    return hybrid


def _uses_network(hybrid: Any, X: Any) -> np.ndarray:
    """For each loan, whether its prediction is the network's."""
    prepared = hybrid.prepared(X)
    return hybrid.fit_.is_sure(prepared)


def _encodings(hybrid: Any) -> list[Inputs]:
    parts = [hybrid.network_, hybrid.logit_] if hasattr(hybrid, "fit_") else _unfitted(hybrid)
    return [part.encoding for part in parts]


def _asked_directions(hybrid: Any, columns: list[str]) -> dict[str, Direction]:
    """Its parts share their encoders, so a direction of any of the three holds for all."""
    found = named_directions(hybrid.monotonic_cst, columns)
    for part in _unfitted(hybrid):
        for name, direction in part.asked_directions(columns).items():
            if direction and (found.get(name) or direction) != direction:
                raise LoanlensError(
                    f"The hybrid and its parts give {quoted(name)} different directions. Set "
                    "monotonic_cst on the hybrid alone."
                )
            found[name] = direction or found.get(name, 0)
    return found


def _unfitted(hybrid: Any) -> Iterator[Any]:
    for role, kind in hybrid.kinds.items():
        if not isinstance(given := getattr(hybrid, role), kind | None):
            raise LoanlensError(f"{type(hybrid).__name__}: {role} must be a {kind.__name__}.")
        yield (kind() if given is None else clone(given)).set_params(encoder=hybrid.encoder)


def _start(hybrid: Any, network: Any) -> Blend:
    hybrid.features_, hybrid.recalibration_ = network.features_, Recalibration()
    hybrid.fit_, hybrid.held_out_ = hybrid.new_fit(), None
    return hybrid.fit_


@dataclass(kw_only=True, eq=False, repr=False)
class Hybrid(HybridSettings, Classifier):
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
    kinds = {"network": DropoutNet, "logit": Scorecard}
    network: Any = None
    logit: Any = None

    network_, logit_, curve_ = learned("network"), learned("logit"), learned("curve")
    share_, threshold_ = learned("share"), learned("threshold")
    fit_encoded, join, join_held_out = _fit_parts, _join, _join_held_out
    uses_network, encodings = _uses_network, property(_encodings)
    asked_directions = _asked_directions
    predict_interval = intervals.predict_interval
    predict_pool = intervals.predict_pool
    outside = intervals.outside
    recalibrations = learned("recalibrations")

    def new_fit(self) -> Blend:
        return Blend(self)

    def calibrate(self, *, method: Method = "none", floor: float = 0, recent: bool = True) -> Self:
        """Its parts are calibrated already."""
        return self

    def held_out_predictions(self) -> pd.DataFrame:
        held = self.require_held_out()
        return self.fit_.held_out_predictions(held)

    def over_all_years(self) -> Self:
        twin = super().over_all_years()
        twin.fit_ = self.fit_.over_all_years()
        return twin


@dataclass(kw_only=True, eq=False, repr=False)
class PrepaymentHybrid(HybridSettings, HazardModel):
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

    name, settings_type = "prepayment_hybrid", HybridSettings
    kinds = {"network": PrepaymentNet, "logit": MultinomialLogit}
    network: Any = None
    logit: Any = None

    network_, logit_, curve_ = learned("network"), learned("logit"), learned("curve")
    share_, threshold_ = learned("share"), learned("threshold")
    fit_encoded, join, join_held_out = _fit_parts, _join, _join_held_out
    uses_network, encodings = _uses_network, property(_encodings)
    asked_directions = _asked_directions
    predict_interval = intervals.predict_interval
    predict_pool = intervals.predict_pool
    outside = intervals.outside

    def new_fit(self) -> HazardBlend:
        return HazardBlend(self)
