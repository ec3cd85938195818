"""The hybrid (Verberne 2019): the dropout network where it is sure, and the logit elsewhere."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.features.directions import named_directions
from pipelines.features.feature_set import FeatureSet
from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.loans.features import Direction
from pipelines.models.base.intervals import WithIntervals
from pipelines.models.base.model import learned
from pipelines.models.dropout.estimator import DropoutNet
from pipelines.models.dropout.prepayment import PrepaymentNet
from pipelines.models.hazard.competing import HazardModel
from pipelines.models.hybrid.blend import Blend, HazardBlend
from pipelines.models.hybrid.settings import HybridSettings
from pipelines.models.scorecard.estimator import Scorecard
from pipelines.models.scorecard.multinomial import MultinomialLogit
from pipelines.plumbing.errors import LoanlensError, quoted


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
    network: Any = None
    logit: Any = None

    network_, logit_, curve_ = learned("network"), learned("logit"), learned("curve")
    share_, threshold_ = learned("share"), learned("threshold")

    def fit_encoded(
        self, features: FeatureSet, sample: Sample, *, validation: Sample | None, sampled: bool
    ) -> Self:
        """Fit both parts with the same encoders, and join them."""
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

    def join(self, network: Any, logit: Any, validation: Sample) -> Self:
        """Become the hybrid of two fitted models, given raw rows that neither learned from."""
        self._start(network).choose(network, logit, validation)
        return self

    def join_held_out(self, network: Any, logit: Any, sample: Sample) -> Self:
        """Become the hybrid of two calibrated models that learned from these raw rows.

        Their held-out predictions choose the share, which then becomes a threshold on those rows.
        """
        self.held_out_ = self._start(network).choose_held_out(network, logit, sample)
        return self

    def uses_network(self, X: Any) -> np.ndarray:
        """For each loan, whether its prediction is the network's."""
        prepared = self.prepared(X)
        return self.fit_.is_sure(prepared)

    @property
    def encodings(self) -> list[Inputs]:
        parts = [self.network_, self.logit_] if hasattr(self, "fit_") else self._unfitted()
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

    def _start(self, network: Any) -> Blend:
        self.features_, self.recalibration_ = network.features_, Recalibration()
        self.fit_, self.held_out_ = self.new_fit(), None
        return self.fit_

    def new_fit(self) -> Blend:
        return Blend(self)

    def calibrate(self, *, method: Method = "none", floor: float = 0, recent: bool = True) -> Self:
        """Its parts are calibrated already."""
        return self

    def held_out_predictions(self) -> pd.DataFrame:
        """At the mean PD of all years."""
        return self.require_held_out().drop(columns=["bad", "weight", "share"], errors="ignore")

    @property
    def recalibrations(self) -> dict[str, Recalibration]:
        return {}

    def over_all_years(self) -> Self:
        twin = super().over_all_years()
        twin.fit_ = self.fit_.over_all_years()
        return twin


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

    def new_fit(self) -> HazardBlend:
        return HazardBlend(self)
