"""One dropout ensemble for each kind of event, trained on undersampled rows."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.special import ndtri

from pipelines.features.inputs import Sample
from pipelines.loans.panels.settings import DEFAULT, NO_EVENT
from pipelines.models.base.bundle import nested, part_of
from pipelines.models.base.classifier import WithIntervals
from pipelines.models.base.model import State
from pipelines.models.dropout.domain import TrainingDomain
from pipelines.models.dropout.ensemble import LOANS_AT_ONCE, DropoutEnsemble
from pipelines.models.dropout.settings import DropoutSettings
from pipelines.models.hazard.odds import OddsModel, combined, event_sample
from pipelines.models.neural.families import Bernoulli
from pipelines.models.neural.out_of_bag import members_and_held_out
from pipelines.models.neural.rows import Rows, half_samples, holds_out_every_row, member_rows
from pipelines.models.neural.settings import TrainingSettings
from pipelines.plumbing.errors import listed
from pipelines.plumbing.progress import log


@dataclass(kw_only=True, eq=False, repr=False)
class PrepaymentNet(DropoutSettings, TrainingSettings, OddsModel, WithIntervals):
    """Each event is learned against no event, with `DropoutNet`'s settings.

    Its network sees all of its events and 20 non-event rows for each. Keeping a share b
    of those adds -ln b to the log-odds, which is taken out of every pass. A network stops on its
    own held-out rows, since a rare event has too few in any validation set. An event with under 20
    training rows gets the same odds in every row. `events` gives an event's network settings of
    its own, as in {"relocation": {"widths": (300, 300, 300)}}.

    Parameters
    ----------
    events
        Each event's own `widths`, `activation`, `keep` and `length_scale`.
    periods_a_year
        12 for a monthly panel, and 4 for a quarterly one.
    **others
        The parameters of `DropoutNet`.

    Examples
    --------
    >>> from pipelines import simulate_mortgage
    >>> rows = simulate_mortgage(300, months=24).eval("incentive = rate - market_rate")
    >>> model = PrepaymentNet(max_epochs=2).fit(rows[["incentive"]], rows.event)
    >>> list(model.predict_speed(rows))
    ['smm', 'cpr']
    """

    name, settings_type = "prepayment_net", DropoutSettings

    @property
    def holds_out_every_row(self) -> bool:
        return holds_out_every_row(self.settings())

    def settings(self) -> DropoutSettings:
        return replace(super().settings(), balance=False)

    def fit_odds(self, training: Sample) -> None:
        self._start()
        self.counts_ = {kind: int((training.y == kind).sum()) for kind in [*self.events_, NO_EVENT]}
        if unknown := [
            kind for kind in self.untrained_.settings.events or {} if kind not in self.events_
        ]:
            log.warning(
                f"`events` has settings for {listed(unknown)}, but the rows' events are "
                f"{listed(self.events_)}."
            )
        for n, kind in enumerate(self.events_):
            if rows := event_sample(training, kind, seed=(self.random_state + n) % 2**32):
                self.memorised_[n] = self._train(rows, kind)
            else:
                log.warning(
                    f"{kind} has {self.counts_[kind]} training rows, too few for a network."
                )
        self.histories_ = {
            kind: ensemble.history.reset_index().to_dict("list")
            for kind, ensemble in self.ensembles_.items()
        }
        self.domain_ = TrainingDomain.fit(self.features_, training.frame)
        if self.domain_.gaps and self.untrained_.settings.resample:
            found = self.domain_.gap_variances(self.features_, training.frame, self.mean_odds)
            self.gap_variances_ = found

    def odds(self, matrix: np.ndarray) -> np.ndarray:
        shapes = (ensemble.network.shape for ensemble in self.ensembles_.values())
        passes = next(shapes, self.untrained_.shape).passes
        odds = np.empty((len(matrix), passes, len(self.events_)))
        with torch.inference_mode(), self.untrained_.threads():
            for n, kind in enumerate(self.events_):
                if kind not in self.ensembles_:
                    odds[..., n] = self._constant_odds(kind, passes)
                    continue
                for start in range(0, len(matrix), LOANS_AT_ONCE):
                    rows, ensemble = slice(start, start + LOANS_AT_ONCE), self.ensembles_[kind]
                    found = ensemble.network.quick_passes(ensemble.tensor(matrix[rows]))
                    odds[rows, :, n] = found.T.numpy()
        return odds

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        odds = self.final_odds(self.matrix(prepared))
        if not self.gap_variances_:
            return combined(odds)
        amounts, before = self.features_.preparation.without_codes(prepared), combined(odds)
        for n, variances in enumerate(self.gap_variances_):
            odds[..., n] = self.domain_.widened(odds[..., n], amounts, variances)
        # A gap widens the passes, and leaves their mean where it was.
        after = combined(odds)
        return np.asarray(after * (before.mean(axis=1) / after.mean(axis=1))[:, None]).clip(max=1)

    def _state(self) -> State:
        state, weights = super()._state()
        for kind, ensemble in self.ensembles_.items():
            weights |= nested(str(self.events_.index(kind)), ensemble.weights())
        state |= {"counts": self.counts_, "histories": self.histories_}
        return state | {"domain": self.domain_, "gap_variances": self.gap_variances_}, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self._start()
        self.counts_, self.histories_ = state["counts"], state["histories"]
        self.domain_, self.gap_variances_ = (
            TrainingDomain(**state["domain"]),
            state["gap_variances"],
        )
        for kind in self.histories_:
            self.ensembles_[kind] = self._untrained_for(kind)
            self.ensembles_[kind].load_weights(part_of(str(self.events_.index(kind)), weights))

    def are_outside(self, raw: pd.DataFrame) -> np.ndarray:
        return self.domain_.outside(self.features_, raw)

    @property
    def degrees_of_freedom(self) -> int | None:
        settings = self.untrained_.settings
        return settings.members - 1 if settings.resample else None

    def _start(self) -> None:
        self.untrained_ = DropoutEnsemble(self, Bernoulli())
        self.ensembles_: dict[str, DropoutEnsemble] = {}
        self.gap_variances_ = []

    def _untrained_for(self, kind: str) -> DropoutEnsemble:
        ensemble = copy.copy(self.untrained_)
        ensemble.settings, ensemble.title = (
            self.untrained_.settings.for_event(kind),
            f"Network for {kind}",
        )
        ensemble.is_reversed = kind == DEFAULT
        return ensemble

    def _train(self, drawn: Sample, kind: str) -> pd.Series:
        """It gives, by row, how far the whole ensemble lies from the members that held it out."""
        settings, count = self.untrained_.settings, len(drawn.bad)
        plain = replace(drawn, weight=np.ones(count))
        choice = {"members": settings.members, "seed": self.random_state}
        train_rows, stopping_rows = (
            half_samples(count, **choice, borrowers=plain.borrowers)
            if settings.resample
            else member_rows(plain, None, balance=False, **choice)
        )
        inputs = np.ascontiguousarray(self.matrix(plain.frame, dtype=np.float32))
        rows = Rows(inputs, plain.bad, plain.weight, train_rows, stopping_rows, settings.resample)
        ensemble = self.ensembles_[kind] = self._untrained_for(kind)
        ensemble.train_on(rows)
        ensemble.size_spread(rows, sampled=False)
        with ensemble.threads():
            members, is_held = members_and_held_out(ensemble.network, rows)
        ensemble.network.intercept.data -= np.log(drawn.weight.max())
        gaps = ((members.mean(axis=0) - members) * is_held).sum(axis=0) / is_held.sum(0).clip(1)
        return pd.Series(gaps, drawn.frame.index)

    def _constant_odds(self, kind: str, passes: int) -> np.ndarray:
        """The observed log-odds, with the passes spread by its standard error."""
        scores = ndtri((np.arange(passes) + 0.5) / passes)
        spread = scores / scores.std() / np.sqrt(self.counts_[kind])
        return np.asarray(np.log(self.counts_[kind] / self.counts_[NO_EVENT]) + spread)
