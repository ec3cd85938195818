"""What models of prepayment share: events that compete, so that their probabilities add up."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from pipelines.errors import LoanlensError, listed
from pipelines.features.inputs import Sample, as_frame, require_aligned
from pipelines.features.settings import PreparationSettings
from pipelines.loans.panels.settings import DEFAULT, NO_EVENT
from pipelines.loans.values import as_text
from pipelines.models.estimator import Estimator, Prediction
from pipelines.risk.speeds import cpr, smm
from pipelines.sections import checked_as
from pipelines.validation.intervals import log_odds

_MOST_QUIET_ROWS, _MOST_KINDS = 200_000, 30


def panel_sample(X: Any, events: Any) -> Sample:
    """`response` is each row's event, and `bad` whether that is a prepayment."""
    require_aligned(X, events)
    frame = as_frame(X)
    names = as_text(events if isinstance(events, pd.Series) else pd.Series(np.ravel(events)))
    if len(names) != len(frame):
        raise LoanlensError(f"X has {len(frame)} rows, and events {len(names)}.")
    codes, kinds = pd.factorize(names.fillna(NO_EVENT))
    if len(kinds) > _MOST_KINDS:
        raise LoanlensError(f"events has {len(kinds):,} values. It must name each row's event.")
    flags = {"0": NO_EVENT, "False": NO_EVENT, "1": "prepayment", "True": "prepayment"}
    kinds = [flags[kind] for kind in kinds] if set(kinds) <= set(flags) else list(kinds)
    if NO_EVENT not in kinds or not set(kinds) - {NO_EVENT, DEFAULT}:
        raise LoanlensError(
            f"events needs rows with {NO_EVENT!r} (or blank) and rows with a prepayment, but "
            f"holds {listed(kinds)}."
        )
    bad = np.array([kind not in (NO_EVENT, DEFAULT) for kind in kinds], float)[codes]
    return Sample(frame, bad, np.ones(len(frame)), np.array(kinds, object)[codes])


def combined(odds: np.ndarray) -> np.ndarray:
    """P_k = o_k / (1 + sum of o), from log-odds against no event on the last axis."""
    scaled = np.exp(odds.clip(max=40))
    return np.asarray(scaled / (1 + scaled.sum(axis=-1, keepdims=True)))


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

    def fit(self, X: Any, events: Any, *, validation: tuple[Any, Any] | None = None) -> Self:  # type: ignore[override]
        """One row a loan and period. `events` holds "none" or a blank, "default", or a kind's name.

        Flags, 1 for a prepayment and 0 for none, will do as well.
        """
        sample = panel_sample(X, events)
        held = validation and panel_sample(*validation)
        return self.fit_encoded(
            self.fit_features(sample), sample, validation=held or None, sampled=False
        )

    def recalibrate(self, *args: Any, **options: Any) -> Self:
        raise LoanlensError("A model of prepayment cannot be recalibrated.")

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
        return combined(self._odds(self._matrix(prepared)) + self.levels_)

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
        self._fit_odds(training)
        self._level(thinned(training, _MOST_QUIET_ROWS, seed=0))

    def _level(self, rows: Sample) -> None:
        """Shift each event's log-odds until its mean probability is its observed rate."""
        shares, matrix = rows.weight / rows.weight.sum(), self._matrix(rows.frame)
        observed = np.array([shares @ (rows.y == kind) for kind in self.events_])
        odds = self._odds(matrix)
        self.average_, self.levels_ = shares @ matrix, np.zeros(len(observed))
        for _ in range(50):
            step = np.log(observed / (shares @ combined(odds + self.levels_).mean(axis=1)))
            self.levels_ += step
            if np.abs(step).max() < 1e-6:
                break

    def _prepaid_log_odds(self, matrix: np.ndarray) -> np.ndarray:
        return log_odds(self._prepaid(combined(self._odds(matrix) + self.levels_)).mean(axis=1))

    def _matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        (encoder,) = self.features_.encoders.values()
        return encoder.transform(prepared, self.features_.bins, **options)

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        return {"events": self.events_}, {"levels": self.levels_, "average": self.average_}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self._events = state["events"]
        self.levels_, self.average_ = weights["levels"], weights["average"]

    @abstractmethod
    def _fit_odds(self, training: Sample) -> None: ...

    @abstractmethod
    def _odds(self, matrix: np.ndarray) -> np.ndarray:
        """Log-odds as (rows, passes, events)."""
