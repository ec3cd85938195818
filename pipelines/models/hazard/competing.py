"""What models of prepayment share: events that compete, so that their probabilities add up."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from pipelines.calibration.recalibration import Method
from pipelines.features.inputs import Sample, checked_borrowers, one_column, paired, require_target
from pipelines.features.settings import PreparationSettings
from pipelines.features.tables import as_frame, training_frame
from pipelines.loans.labels import label_key
from pipelines.loans.panels.settings import DEFAULT, NO_EVENT
from pipelines.loans.parsing.values import as_text
from pipelines.models.base.classifier import Classifier, Prediction
from pipelines.models.base.model import blocks
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.sections import checked_as
from pipelines.validation.intervals import log_odds

_MOST_KINDS = 30


def of_prepayment(rates: np.ndarray, events: list[str]) -> np.ndarray:
    """The sum over the kinds of prepayment, which come first along the last axis."""
    return np.asarray(rates[..., : len(events) - (DEFAULT in events)].sum(axis=-1))


def cpr(rate: Any, periods_a_year: int) -> Any:
    """The conditional prepayment rate.

    >>> round(cpr(0.01, 12), 6)
    0.113615
    """
    return 1 - (1 - rate) ** periods_a_year


def smm(rate: Any, periods_a_year: int) -> Any:
    """The single monthly mortality.

    >>> round(smm(1 - 0.99**3, 4), 6)
    0.01
    """
    return rate if periods_a_year == 12 else 1 - (1 - rate) ** (periods_a_year / 12)


def panel_sample(X: Any, events: Any, groups: Any = None) -> Sample:
    """`response` is each row's event, and `bad` whether that is a prepayment."""
    frame, events, groups = paired(X, events=require_target(events), groups=groups)
    frame, (codes, kinds) = training_frame(frame), _event_kinds(events)
    if len(codes) != len(frame):
        raise LoanlensError(f"X has {len(frame)} rows, and events {len(codes)}.")
    if NO_EVENT not in kinds or not set(kinds) - {NO_EVENT, DEFAULT}:
        held = f"one class, {listed(kinds)}" if len(kinds) == 1 else listed(kinds)
        raise LoanlensError(
            f"events needs rows with {NO_EVENT!r} (or blank) and rows with a prepayment, but "
            f"holds {held}. Name each row's event."
        )
    bad, response = _are_prepayments(kinds)[codes], np.array(kinds, object)[codes]
    borrowers = checked_borrowers(groups, len(frame))
    return Sample(frame, bad, np.ones(len(frame)), response, borrowers=borrowers)


def _event_kinds(events: Any) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the kinds of event, and their names."""
    codes, kinds = pd.factorize(as_text(one_column(events, "y")).fillna(NO_EVENT))
    if len(kinds) > _MOST_KINDS:
        raise LoanlensError(
            f"events has {len(kinds):,} values, as a continuous target does. It must name each "
            "row's event."
        )
    keys = [label_key(kind) for kind in kinds]
    flags = {"0": NO_EVENT, NO_EVENT: NO_EVENT, "1": "prepayment"}
    if set(keys) <= set(flags):
        return codes, [flags[key] for key in keys]
    if {"0", "n", "no"} & set(keys):
        raise LoanlensError(
            f"events holds the codes {listed(kinds)}. Name each row's event: {NO_EVENT!r}, "
            f"{DEFAULT!r} or a kind of prepayment."
        )
    roles = (NO_EVENT, DEFAULT)
    return codes, [key if key in roles else kind for key, kind in zip(keys, kinds, strict=True)]


def _are_prepayments(kinds: list[str]) -> np.ndarray:
    return np.array([kind not in (NO_EVENT, DEFAULT) for kind in kinds], float)


@dataclass(kw_only=True, eq=False, repr=False)
class HazardModel(Classifier):
    """`predict_proba` and `explain` are about a prepayment of any kind in the row's period.

    Attributes
    ----------
    events_ : list of str
        The kinds of prepayment, and last "default" if the rows had any.
    """

    periods_a_year: Literal[4, 12] = 12

    probability_name = "rate"
    if TYPE_CHECKING:
        events_: list[str] = field(init=False)

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any = None,
        *,
        validation: tuple[Any, Any] | None = None,
        events: Any = None,
        groups: Any = None,
    ) -> Self:
        """One row a loan and period. `y` holds "none" or a blank, "default", or a kind's name.

        Flags, 1 for a prepayment and 0 for none, will do as well. `events` is another name for `y`.
        `groups` names each row's borrower, whose rows then stay together in every fold.
        """
        sample = panel_sample(X, y if events is None else events, groups)
        held = panel_sample(*validation) if validation else None
        return self.fit_encoded(self.fit_features(sample), sample, validation=held, sampled=False)

    def recalibrate(self, X: Any, events: Any, *, method: Method = "platt") -> Self:  # type: ignore[override]
        """Bring each event's odds to its observed rate in rows that the model did not learn from.

        `events` is as in `fit`, and `method` is "intercept", "platt", "isotonic" or "none".
        """
        sample = panel_sample(self.named(X), events)
        self.recalibrate_prepared(sample.with_frame(self.prepared(sample.frame)), method)
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy of `predict`, which is about a prepayment of any kind."""
        X, y, sample_weight = paired(self.named(X), y=y, sample_weight=sample_weight)
        codes, kinds = _event_kinds(y)
        return float(super().score(X, _are_prepayments(kinds)[codes], sample_weight))

    def predict_events(self, X: Any) -> pd.DataFrame:
        """The probability of each event, and of none, in the row's period. They add up to 1."""
        prepared = self.prepared(X)
        means = [self.event_passes(block).mean(axis=1) for block in blocks(prepared)]
        table = pd.DataFrame(np.concatenate(means), prepared.index, self.events_)
        return table.assign(**{NO_EVENT: 1 - table.sum(axis=1)})

    def predict_speed(self, X: Any) -> pd.DataFrame:
        """The probability of a prepayment within a month, `smm`, and within a year, `cpr`."""
        return pd.DataFrame(self.rates(self.predict_proba(X)[:, 1]), as_frame(X).index)

    def rates(self, probability: Any) -> dict[str, Any]:
        """One period's `probability` of a prepayment, as a monthly and a yearly rate."""
        return {speed.__name__: speed(probability, self.periods_a_year) for speed in (smm, cpr)}

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        passes = self.event_passes(prepared)
        prepaid, means = of_prepayment(passes, self.events_), passes.mean(axis=1)
        spread = prepaid if prepaid.shape[1] > 1 else None
        columns = {f"p_{kind}": means[:, n] for n, kind in enumerate(self.events_)}
        return Prediction(log_odds(prepaid.mean(axis=1)), spread, self.degrees_of_freedom, columns)

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        """Probabilities as (rows, passes, events)."""
        raise NotImplementedError

    def recalibrate_prepared(self, sample: Sample, method: Method) -> None:
        raise NotImplementedError

    @property
    def degrees_of_freedom(self) -> int | None:
        """Behind the passes' spread, if that has been sized to the model's error."""
        return None

    def settings(self) -> Any:
        checked_as(Literal[4, 12], self.periods_a_year, where="periods_a_year")
        return super().settings()

    def _preparation(self) -> PreparationSettings:
        # A loan's own amounts recur in each of its rows, and would all pass for round ones.
        return super()._preparation().model_copy(update={"heaps": False})
