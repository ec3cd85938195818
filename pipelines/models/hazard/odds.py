"""Each event's odds against none: their intercepts, their recalibration and their explanation."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.calibration.clocks.level import period_lives, with_clocks
from pipelines.calibration.held_out import fitted_map, held_out_table
from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.features.inputs import Sample
from pipelines.features.terms import TermEncoder
from pipelines.loans.panels.settings import DEFAULT, NO_EVENT
from pipelines.models.base.model import State, block_rows, blocks
from pipelines.models.hazard.competing import HazardModel, of_prepayment
from pipelines.plumbing.process import release_after
from pipelines.validation.intervals import log_odds

_LEAST_EVENTS, _NON_EVENTS_FOR_EACH, _MOST_DRAWN, _MOST_NON_EVENT_ROWS = 20, 20, 500_000, 200_000


def combined(odds: np.ndarray) -> np.ndarray:
    """P_k = o_k / (1 + sum of o), from log-odds against no event on the last axis."""
    scaled = np.exp(odds.clip(max=40))
    return np.asarray(scaled / (1 + scaled.sum(axis=-1, keepdims=True)))


def mapped(odds: np.ndarray, maps: Sequence[Recalibration]) -> np.ndarray:
    """Log-odds with events on the last axis, each through its own map, if there are maps."""
    if not maps:
        return odds
    return np.stack([line.of_log_odds(odds[..., n]) for n, line in enumerate(maps)], axis=-1)


def fit_event_map(
    held: pd.DataFrame, odds: np.ndarray, kind: str, *, method: Method, shrink: bool
) -> Recalibration:
    """One kind's map, from the held-out log-odds of its own rows and of those with no event.

    `held` has each row's `event`. If it has its `age` in months too, the mean rate is today's.
    """
    is_event = np.asarray(held.event == kind)
    if not is_event.any():
        return Recalibration()
    rows = is_event | np.asarray(held.event == NO_EVENT)
    table = pd.DataFrame({"bad": is_event[rows], "weight": 1.0, "log_odds": odds[rows]})
    if is_event.sum() >= _LEAST_EVENTS and np.ptp(table.log_odds):
        found = fitted_map(table, method, shrink=shrink)
    else:
        found = fitted_map(table, "none" if method == "none" else "intercept", shrink=False)
    if "age" not in held:
        return found
    table["age"] = held.age.to_numpy()[rows]
    lives = period_lives(table, found.of_log_odds(odds[rows]))
    return found.moved(with_clocks(found, lives, month=0).recent_shift)


def thinned(
    training: Sample, non_event_rows: float, *, seed: int, only: str | None = None
) -> Sample:
    """Every row with an event (or `only` that one) and a weighted draw of non-event rows."""
    is_non_event = training.y == NO_EVENT
    others = np.flatnonzero(is_non_event)
    drawn = np.random.default_rng(seed).permutation(others)[: int(non_event_rows)]
    is_kept = ~is_non_event if only is None else training.y == only
    is_kept[drawn] = True
    weight = np.where(is_non_event, len(others) / len(drawn), 1.0)
    return replace(training, weight=weight, follow_up=None).take(is_kept)


def event_sample(training: Sample, kind: str, *, seed: int) -> Sample | None:
    """One event's rows as the bad ones, and 20 drawn non-event rows for each, indexed by position.

    An event with under 20 rows has none. Keeping one row in w adds ln w to the log-odds.
    """
    if (count := int((training.y == kind).sum())) < _LEAST_EVENTS:
        return None
    numbered = training.with_frame(training.frame.reset_index(drop=True))
    rows = thinned(numbered, min(_MOST_DRAWN, _NON_EVENTS_FOR_EACH * count), seed=seed, only=kind)
    return Sample(rows.frame, (rows.y == kind).astype(float), rows.weight, borrowers=rows.borrowers)


class OddsModel(HazardModel, ABC):
    """A subclass says where each event's log-odds against none come from."""

    @abstractmethod
    def fit_odds(self, training: Sample) -> None: ...

    @abstractmethod
    def odds(self, matrix: np.ndarray) -> np.ndarray:
        """Log-odds as (rows, passes, events)."""

    def directions(self, event: str) -> dict[int, int]:
        """By column, for an event's odds. A default competes, so its own are the opposite."""
        turn = -1 if event == DEFAULT else 1
        return {column: turn * sign for column, sign in self.terms.directions.items()}

    def forget_outcomes(self, odds: np.ndarray, training: Sample) -> None:
        """Turn the training rows' log-odds, as (rows, events), into held-out ones, in place."""
        for n, gaps in self.memorised_.items():
            odds[gaps.index, n] -= gaps.to_numpy()

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        kinds = set(pd.unique(training.y)) - {NO_EVENT}
        self.events_ = sorted(kinds, key=lambda kind: (kind == DEFAULT, kind))
        self.maps_: list[Recalibration] = []
        # By event and training row, what the log-odds owe to the row's own outcome.
        self.memorised_: dict[int, pd.Series] = {}
        self.fit_odds(training)
        self._refit_intercepts(thinned(training, _MOST_NON_EVENT_ROWS, seed=0))
        self.held_out_ = self._held_out(training) if self.is_shrunk else None
        # Lightning's trainers hold each event's rows in cycles.
        release_after(len(training.bad))

    def hold_out(self, sample: Sample, *, sampled: bool) -> None:
        if self.held_out_ is None:
            self.held_out_ = self._held_out(self.features_.for_training(sample))

    @property
    def terms(self) -> TermEncoder:
        return self.features_.encoders[self.encoding]

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        return combined(self.final_odds(self.matrix(prepared)))

    def recalibrate_prepared(self, sample: Sample, method: Method) -> None:
        odds = self.mean_odds(sample.frame)
        sums = (
            combined(self.odds(self.matrix(block)) + self.shifts_).mean(axis=1).sum(axis=0)
            for block in blocks(sample.frame)
        )
        odds += _shifts_for(odds[:, None], np.asarray(sum(sums) / len(odds)))
        self._fit_maps(pd.DataFrame({"event": sample.y}), odds.T, method, shrink=False)

    def calibrate(self, *, method: Method = "none", floor: float = 0, recent: bool = True) -> Self:
        """Set each event's map from the held-out predictions. A panel's rates have no floor."""
        held = self.require_held_out()
        known = held.filter(["event", "age"] if recent else ["event"])
        columns = (held[f"log_odds_{n}"].to_numpy() for n in range(len(self.events_)))
        self._fit_maps(known, columns, method, shrink=self.is_shrunk)
        return self

    def _fit_maps(self, known: pd.DataFrame, columns: Any, method: Method, *, shrink: bool) -> None:
        """From the `columns` of log-odds, one an event."""
        self.maps_ = [
            fit_event_map(known, odds, kind, method=method, shrink=shrink)
            for odds, kind in zip(columns, self.events_, strict=True)
        ]

    def _held_out(self, training: Sample) -> pd.DataFrame:
        odds = self.mean_odds(training.frame)
        rates = np.array([np.mean(training.y == kind) for kind in self.events_])
        odds += _shifts_for(odds[:, None], rates)
        self.forget_outcomes(odds, training)
        columns = {f"log_odds_{n}": column for n, column in enumerate(odds.T)}
        return held_out_table(training, np.arange(len(odds)), event=training.y, **columns)

    def held_out_predictions(self) -> pd.DataFrame:
        """`pd` and `p_<event>` for the rows that a part of the model did not learn from."""
        held = self.require_held_out()
        table = np.empty((len(held), 1 + len(self.events_)), order="F")
        for rows in block_rows(len(held)):
            odds = held.iloc[rows].filter(like="log_odds_").to_numpy()
            rates = combined(mapped(odds, self.maps_))
            table[rows] = np.c_[of_prepayment(rates, self.events_), rates]
        names = ["pd", *(f"p_{kind}" for kind in self.events_)]
        return pd.DataFrame(table, held.index, names, copy=False)

    def over_all_years(self) -> Self:
        twin = copy.copy(self)
        twin.maps_ = [line.over_all_years() for line in self.maps_]
        return twin

    @property
    def recalibrations(self) -> dict[str, Recalibration]:
        return dict(zip(self.events_, self.maps_, strict=False))

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, Any]:
        """The average training row is turned into the row a feature at a time, forth and back."""
        owner, count = self.features_.positions(self.terms.owners), len(self.features_.features)
        base, tables = self._prepaid_log_odds(self.average_[None])[0], []
        for block in blocks(prepared):
            matrix, terms = self.matrix(block), np.zeros((len(block), count))
            for order in (np.unique(owner), np.unique(owner)[::-1]):
                path, before = np.tile(self.average_, (len(block), 1)), base
                for feature in order:
                    path[:, owner == feature] = matrix[:, owner == feature]
                    after = self._prepaid_log_odds(path)
                    terms[:, feature] += (after - before) / 2
                    before = after
            tables.append(terms)
        return np.concatenate(tables), float(base)

    def matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        return self.terms.transform(prepared, self.features_.bins, **options)

    def mean_odds(self, prepared: pd.DataFrame) -> np.ndarray:
        """As (rows, events), with the passes averaged and before the shifts are added."""
        odds = np.empty((len(prepared), len(self.events_)))
        for rows in block_rows(len(prepared)):
            odds[rows] = self.odds(self.matrix(prepared.iloc[rows])).mean(axis=1)
        return odds

    def final_odds(self, matrix: np.ndarray) -> np.ndarray:
        return mapped(self.odds(matrix) + self.shifts_, self.maps_)

    def _state(self) -> State:
        state = {"events": self.events_, "maps": self.maps_}
        return state, {"levels": self.shifts_, "average": self.average_}

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self.events_, self.maps_ = state["events"], [Recalibration(**m) for m in state["maps"]]
        self.shifts_, self.average_ = weights["levels"], weights["average"]

    def _refit_intercepts(self, rows: Sample) -> None:
        """Shift each event's log-odds until its mean probability is its observed rate."""
        shares, matrix = rows.weight / rows.weight.sum(), self.matrix(rows.frame)
        observed = np.array([shares @ (rows.y == kind) for kind in self.events_])
        self.average_ = shares @ np.nan_to_num(matrix)
        self.shifts_ = _shifts_for(self.odds(matrix), observed, shares)

    def _prepaid_log_odds(self, matrix: np.ndarray) -> np.ndarray:
        return log_odds(of_prepayment(combined(self.final_odds(matrix)), self.events_).mean(axis=1))


def _shifts_for(
    odds: np.ndarray, rates: np.ndarray, shares: np.ndarray | None = None
) -> np.ndarray:
    shares = np.full(len(odds), 1 / len(odds)) if shares is None else shares
    shifts = np.zeros(len(rates))
    parts = block_rows(len(odds))
    for _ in range(50):
        means = sum(shares[rows] @ combined(odds[rows] + shifts).mean(axis=1) for rows in parts)
        step = np.log(rates / means)
        shifts += step
        if np.abs(step).max() < 1e-6:
            break
    return shifts
