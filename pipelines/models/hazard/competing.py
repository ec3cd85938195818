"""What models of prepayment share: events that compete, so that their probabilities add up."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from pipelines.errors import LoanlensError, listed
from pipelines.features.inputs import Sample, one_column, paired, require_target
from pipelines.features.settings import PreparationSettings
from pipelines.features.tables import as_frame, training_frame
from pipelines.loans.panels.settings import DEFAULT, NO_EVENT
from pipelines.loans.parsing.values import as_text
from pipelines.models.base.classifier import Estimator, Prediction
from pipelines.models.base.held_out import held_out_table
from pipelines.models.hazard.event_maps import combined, fit_event_maps, mapped
from pipelines.risk.speeds import cpr, smm
from pipelines.sections import checked_as
from pipelines.validation.intervals import log_odds
from pipelines.validation.recalibration import Method, Recalibration

_MOST_QUIET_ROWS, _MOST_KINDS = 200_000, 30


def panel_sample(X: Any, events: Any) -> Sample:
    """`response` is each row's event, and `bad` whether that is a prepayment."""
    frame, events = paired(X, events=require_target(events))
    frame, (codes, kinds) = training_frame(frame), _event_kinds(events)
    if len(codes) != len(frame):
        raise LoanlensError(f"X has {len(frame)} rows, and events {len(codes)}.")
    if NO_EVENT not in kinds or not set(kinds) - {NO_EVENT, DEFAULT}:
        held = f"one class, {listed(kinds)}" if len(kinds) == 1 else listed(kinds)
        raise LoanlensError(
            f"events needs rows with {NO_EVENT!r} (or blank) and rows with a prepayment, but "
            f"holds {held}. Name each row's event."
        )
    bad = _are_prepayments(kinds)[codes]
    return Sample(frame, bad, np.ones(len(frame)), np.array(kinds, object)[codes])


def _event_kinds(events: Any) -> tuple[np.ndarray, list[str]]:
    """Each row's place among the kinds of event, and their names."""
    codes, kinds = pd.factorize(as_text(one_column(events, "y")).fillna(NO_EVENT))
    if len(kinds) > _MOST_KINDS:
        raise LoanlensError(
            f"events has {len(kinds):,} values, as a continuous target does. It must name each "
            "row's event."
        )
    flags = {"0": NO_EVENT, "False": NO_EVENT, "1": "prepayment", "True": "prepayment"}
    return codes, [flags[kind] for kind in kinds] if set(kinds) <= set(flags) else list(kinds)


def _are_prepayments(kinds: list[str]) -> np.ndarray:
    return np.array([kind not in (NO_EVENT, DEFAULT) for kind in kinds], float)


def thinned(training: Sample, quiet_rows: float, *, seed: int, only: str | None = None) -> Sample:
    """Every row with an event (or `only` that one) and a draw of quiet rows, weighted as all."""
    is_quiet = training.y == NO_EVENT
    quiet = np.flatnonzero(is_quiet)
    drawn = np.random.default_rng(seed).permutation(quiet)[: int(quiet_rows)]
    is_kept = ~is_quiet if only is None else training.y == only
    is_kept[drawn] = True
    weight = np.where(is_quiet, len(quiet) / len(drawn), 1.0)
    return Sample(training.frame, training.bad, weight, training.response).take(is_kept)


@dataclass(kw_only=True, eq=False, repr=False)
class PanelModel(Estimator):
    """`predict_proba` and `explain` are about a prepayment of any kind in the row's period.

    Attributes
    ----------
    events_ : list of str
        The kinds of prepayment, and last "default" if the rows had any.
    """

    periods_a_year: Literal[4, 12] = 12

    def fit(  # type: ignore[override]
        self,
        X: Any,
        y: Any = None,
        *,
        validation: tuple[Any, Any] | None = None,
        events: Any = None,
    ) -> Self:
        """One row a loan and period. `y` holds "none" or a blank, "default", or a kind's name.

        Flags, 1 for a prepayment and 0 for none, will do as well. `events` is another name for `y`.
        """
        sample = panel_sample(X, y if events is None else events)
        held = validation and panel_sample(*validation)
        return self.fit_encoded(
            self.fit_features(sample), sample, validation=held or None, sampled=False
        )

    @abstractmethod
    def recalibrate(self, X: Any, events: Any, *, method: Method = "platt") -> Self:  # type: ignore[override]
        """Bring each event's odds to its observed rate in rows that the model did not learn from.

        `events` is as in `fit`, and `method` is "intercept", "platt", "isotonic" or "none".
        """

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy of `predict`, which is about a prepayment of any kind."""
        X, y, sample_weight = paired(self._named(X), y=y, sample_weight=sample_weight)
        codes, kinds = _event_kinds(y)
        return super().score(X, _are_prepayments(kinds)[codes], sample_weight)

    def _preparation(self) -> PreparationSettings:
        # A loan's own amounts recur in each of its rows, and would all pass for heaps.
        return super()._preparation().model_copy(update={"heaps": False})

    def predict_events(self, X: Any) -> pd.DataFrame:
        """The probability of each event, and of none, in the row's period. They add up to 1."""
        prepared = self._prepared(X)
        means = [self.event_passes(block).mean(axis=1) for block in self._blocks(prepared)]
        table = pd.DataFrame(np.concatenate(means), prepared.index, self.events_)
        return table.assign(**{NO_EVENT: 1 - table.sum(axis=1)})

    def predict_speed(self, X: Any) -> pd.DataFrame:
        """The probability of a prepayment within a month, `smm`, and within a year, `cpr`."""
        rate, periods = self.predict_proba(X)[:, 1], self.periods_a_year
        return pd.DataFrame(
            {"smm": smm(rate, periods), "cpr": cpr(rate, periods)}, as_frame(X).index
        )

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        passes = self.event_passes(prepared)
        prepaid = self._prepaid(passes)
        spread = prepaid if prepaid.shape[1] > 1 else None
        mean = log_odds(prepaid.mean(axis=1))
        return Prediction(mean, spread, self.degrees_of_freedom, passes.mean(axis=1))

    def event_columns(self, prediction: Prediction) -> dict[str, np.ndarray]:
        assert prediction.events is not None
        return {f"p_{kind}": prediction.events[:, n] for n, kind in enumerate(self.events_)}

    @abstractmethod
    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        """Probabilities as (rows, passes, events)."""

    @property
    def degrees_of_freedom(self) -> int | None:
        return None

    def _prepaid(self, passes: np.ndarray) -> np.ndarray:
        kinds = len(self.events_) - (DEFAULT in self.events_)
        return np.asarray(passes[..., :kinds].sum(axis=-1))

    def _check_settings(self) -> None:
        checked_as(Literal[4, 12], self.periods_a_year, where="periods_a_year")

    @property
    @abstractmethod
    def events_(self) -> list[str]: ...


@dataclass(kw_only=True, eq=False, repr=False)
class OddsModel(PanelModel):
    """A model that gives each event's odds against none."""

    @property
    def events_(self) -> list[str]:
        return self._events

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        return combined(self._final_odds(self._matrix(prepared)))

    def recalibrate(self, X: Any, events: Any, *, method: Method = "platt") -> Self:  # type: ignore[override]
        sample = panel_sample(self._named(X), events)
        odds = self._mean_odds(self._prepared(sample.frame))
        odds += self._levels_for(odds[:, None], self._raw_rates(self._prepared(sample.frame)))
        self.maps_ = fit_event_maps(odds, sample.y, self.events_, method=method, shrink=False)
        return self

    def calibrate(self, *, method: Method = "none", floor: float = 0, recent: bool = True) -> Self:
        """For each event. A panel's rates have no floor."""
        held = self._require_held_out()
        self.maps_ = fit_event_maps(
            self._held_odds(),
            held.event.to_numpy(),
            self.events_,
            method=method,
            shrink=self.is_shrunk,
            age=held.age.to_numpy() if recent and "age" in held else None,
        )
        return self

    def hold_out(self, sample: Sample, *, sampled: bool) -> None:
        if self.held_out_ is None:
            self._hold_out(self.features_.for_training(sample))

    def held_out_predictions(self) -> pd.DataFrame:
        rates = combined(mapped(self._held_odds(), self.maps_))
        columns = {f"p_{kind}": rates[:, n] for n, kind in enumerate(self.events_)}
        return pd.DataFrame({"pd": self._prepaid(rates), **columns}, self._require_held_out().index)

    def over_all_years(self) -> Self:
        twin = super().over_all_years()
        twin.maps_ = [own.over_all_years() for own in self.maps_]
        return twin

    @property
    def recalibrations(self) -> dict[str, Recalibration]:
        return dict(zip(self.events_, self.maps_, strict=False))

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        """The average training row is turned into the row a feature at a time, forth and back."""
        (encoder,) = self.features_.encoders.values()
        owner, count = self.features_.positions(encoder.owners), len(self.features_.features)
        base, tables = self._prepaid_log_odds(self.average_[None])[0], []
        for block in self._blocks(prepared):
            matrix, terms = self._matrix(block), np.zeros((len(block), count))
            for order in (np.unique(owner), np.unique(owner)[::-1]):
                path, before = np.tile(self.average_, (len(block), 1)), base
                for feature in order:
                    path[:, owner == feature] = matrix[:, owner == feature]
                    after = self._prepaid_log_odds(path)
                    terms[:, feature] += (after - before) / 2
                    before = after
            tables.append(terms)
        return np.concatenate(tables), float(base)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        kinds = set(pd.unique(training.y)) - {NO_EVENT}
        self._events = sorted(kinds, key=lambda kind: (kind == DEFAULT, kind))
        self.maps_ = []
        self._fit_odds(training)
        self._level(thinned(training, _MOST_QUIET_ROWS, seed=0))
        if self.is_shrunk:
            self._hold_out(training)

    def _hold_out(self, training: Sample) -> None:
        odds = self._mean_odds(training.frame)
        rates = np.array([np.mean(training.y == kind) for kind in self.events_])
        odds += self._levels_for(odds[:, None], rates)
        self._forget_own_outcomes(odds, training)
        columns = {f"log_odds_{n}": own for n, own in enumerate(odds.T)}
        self.held_out_ = held_out_table(training, np.arange(len(odds)), event=training.y, **columns)

    def _held_odds(self) -> np.ndarray:
        return self._require_held_out().filter(like="log_odds_").to_numpy()

    def _mean_odds(self, prepared: pd.DataFrame) -> np.ndarray:
        """As (rows, events), with the passes averaged and before any level is added."""
        blocks = self._blocks(prepared)
        return np.concatenate([self._odds(self._matrix(own)).mean(axis=1) for own in blocks])

    def _raw_rates(self, prepared: pd.DataFrame) -> np.ndarray:
        """Each event's mean probability, before any recalibration."""
        sums = (
            combined(self._odds(self._matrix(block)) + self.levels_).mean(axis=1).sum(axis=0)
            for block in self._blocks(prepared)
        )
        return np.asarray(sum(sums) / len(prepared))

    def _final_odds(self, matrix: np.ndarray) -> np.ndarray:
        return mapped(self._odds(matrix) + self.levels_, self.maps_)

    def _level(self, rows: Sample) -> None:
        """Shift each event's log-odds until its mean probability is its observed rate."""
        shares, matrix = rows.weight / rows.weight.sum(), self._matrix(rows.frame)
        observed = np.array([shares @ (rows.y == kind) for kind in self.events_])
        self.average_ = shares @ matrix
        self.levels_ = self._levels_for(self._odds(matrix), observed, shares)

    @staticmethod
    def _levels_for(
        odds: np.ndarray, rates: np.ndarray, shares: np.ndarray | None = None
    ) -> np.ndarray:
        shares = np.full(len(odds), 1 / len(odds)) if shares is None else shares
        levels = np.zeros(len(rates))
        for _ in range(50):
            step = np.log(rates / (shares @ combined(odds + levels).mean(axis=1)))
            levels += step
            if np.abs(step).max() < 1e-6:
                break
        return levels

    def _prepaid_log_odds(self, matrix: np.ndarray) -> np.ndarray:
        return log_odds(self._prepaid(combined(self._final_odds(matrix))).mean(axis=1))

    def _matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        (encoder,) = self.features_.encoders.values()
        return encoder.transform(prepared, self.features_.bins, **options)

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state = {"events": self.events_, "maps": self.maps_}
        return state, {"levels": self.levels_, "average": self.average_}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self._events = state["events"]
        self.maps_ = [Recalibration(**own) for own in state.get("maps", [])]
        self.levels_, self.average_ = weights["levels"], weights["average"]

    @abstractmethod
    def _fit_odds(self, training: Sample) -> None: ...

    @abstractmethod
    def _forget_own_outcomes(self, odds: np.ndarray, training: Sample) -> None:
        """Turn the training rows' log-odds, as (rows, events), into held-out ones, in place."""

    @abstractmethod
    def _odds(self, matrix: np.ndarray) -> np.ndarray:
        """Log-odds as (rows, passes, events)."""
