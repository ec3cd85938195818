"""One dropout network for each kind of event, trained on undersampled rows."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.special import ndtri

from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.loans.panels.settings import NO_EVENT
from pipelines.models.base.bundle import nested, part_of
from pipelines.models.base.intervals import Uncertain
from pipelines.models.base.model import BLOCK
from pipelines.models.base.settings import DropoutSettings, TrainingSettings
from pipelines.models.dropout.domain import Territory
from pipelines.models.dropout.network import DropoutNetwork
from pipelines.models.dropout.spread import size_spread
from pipelines.models.hazard.competing import OddsModel, thinned
from pipelines.models.hazard.event_maps import combined
from pipelines.models.neural.ensemble import restored_network, torch_threads, trained_network
from pipelines.models.neural.families import Bernoulli
from pipelines.models.neural.out_of_bag import members_and_held_out
from pipelines.models.neural.rows import Rows, half_samples, holds_out_every_row, member_rows
from pipelines.progress import log
from pipelines.sections import settings_of

_LEAST_EVENTS, _MOST_QUIET_ROWS, _ROWS_AT_ONCE = 20, 500_000, 3072


@dataclass(kw_only=True, eq=False, repr=False)
class PrepaymentNet(Uncertain, DropoutSettings, TrainingSettings, OddsModel):
    """Each event is learned against no event, with `DropoutNet`'s settings.

    Its network sees all of its events and `undersample` quiet rows for each. Keeping a share b of
    those adds -ln b to the log-odds, which is taken out of every pass. A network stops on its own
    held-out rows, since a rare event has too few in any validation set. An event with under 20
    training rows gets the same odds in every row.
    """

    name = "prepayment_net"
    probability_name = "rate"

    @property
    def encoding(self) -> Inputs:
        return self._settings().inputs

    @property
    def degrees_of_freedom(self) -> int | None:
        settings = self._settings()
        return settings.members - 1 if settings.resample else None

    def outside_parts(self, parts: pd.DataFrame) -> np.ndarray:
        return self.territory_.outside(self.features_, parts)

    def event_passes(self, prepared: pd.DataFrame) -> np.ndarray:
        odds = self._final_odds(self._matrix(prepared))
        if not self.wander_:
            return combined(odds)
        amounts, before = self.features_.preparation.without_codes(prepared), combined(odds)
        for n, wander in enumerate(self.wander_):
            odds[..., n] = self.territory_.widened(odds[..., n], amounts, wander)
        # A gap widens the passes, and leaves their mean where it was.
        after = combined(odds)
        return np.asarray(after * (before.mean(axis=1) / after.mean(axis=1))[:, None]).clip(max=1)

    @property
    def holds_out_every_row(self) -> bool:
        settings = self._settings()
        return holds_out_every_row(settings.members, resampled=settings.resample)

    def saved_settings(self) -> dict[str, Any]:
        return super().saved_settings() | asdict(self._settings())

    def _fit_odds(self, training: Sample) -> None:
        self.networks_: dict[str, DropoutNetwork] = {}
        self.counts_ = {kind: int((training.y == kind).sum()) for kind in [*self.events_, NO_EVENT]}
        curves, numbered = {}, training.with_frame(training.frame.reset_index(drop=True))
        self._memorised: dict[int, pd.Series] = {}
        for n, kind in enumerate(self.events_):
            if self.counts_[kind] < _LEAST_EVENTS:
                log.warning(
                    f"{kind} has {self.counts_[kind]} training rows, too few for a network."
                )
                continue
            quiet = min(_MOST_QUIET_ROWS, self.undersample * self.counts_[kind])
            rows = thinned(numbered, quiet, seed=(self.random_state + n) % 2**32, only=kind)
            self.networks_[kind], curves[kind], self._memorised[n] = self._train(rows, kind)
            self.networks_[kind].intercept.data -= np.log(rows.weight.max())
        self.histories_ = {
            kind: curve.reset_index().to_dict("list") for kind, curve in curves.items()
        }

        self.territory_ = Territory.fit(self.features_, training.frame)
        self.wander_: list[list[float]] = []
        if self.territory_.gaps and self._settings().resample:
            some = training.frame[:: 1 + len(training.frame) // BLOCK]
            amounts = self.features_.preparation.without_codes(some)
            means = self._odds(self._matrix(some)).mean(axis=1)
            self.wander_ = [self.territory_.wander(amounts, odds) for odds in means.T]

    def _train(self, drawn: Sample, kind: str) -> tuple[DropoutNetwork, pd.DataFrame, pd.Series]:
        """Also, by row, how far the whole network lies from the members that held the row out."""
        settings, count = self._settings(), len(drawn.bad)
        plain = Sample(drawn.frame, (drawn.y == kind).astype(float), np.ones(count))
        choice = {"members": settings.members, "seed": self.random_state}
        learn, stop = (
            half_samples(count, **choice)
            if settings.resample
            else member_rows(plain, None, balance=False, **choice)
        )
        inputs = np.ascontiguousarray(self._matrix(plain.frame, dtype=np.float32))
        rows = Rows(inputs, plain.bad, plain.weight, learn, stop, settings.resample)
        options = settings_of(self, TrainingSettings)
        network, history = trained_network(
            self._new_network, rows, Bernoulli(), settings, options, task=f"Network for {kind}"
        )
        with torch_threads(self.threads):
            if settings.resample:
                size_spread(network, rows, Bernoulli(), sampled=False)
            members, is_held = members_and_held_out(network, rows)
        gaps = ((members.mean(axis=0) - members) * is_held).sum(axis=0) / is_held.sum(0).clip(1)
        return network, history, pd.Series(gaps, drawn.frame.index)

    def _forget_own_outcomes(self, odds: np.ndarray, training: Sample) -> None:
        for n, gaps in self._memorised.items():
            odds[gaps.index, n] -= gaps.to_numpy()

    def _odds(self, matrix: np.ndarray) -> np.ndarray:
        settings = self._settings()
        passes = settings.members if settings.resample else settings.passes
        odds = np.empty((len(matrix), passes, len(self.events_)))
        with torch.inference_mode(), torch_threads(self.threads):
            for n, kind in enumerate(self.events_):
                if kind not in self.networks_:
                    odds[..., n] = self._constant_odds(kind, passes)
                    continue
                for start in range(0, len(matrix), _ROWS_AT_ONCE):
                    rows = slice(start, start + _ROWS_AT_ONCE)
                    x = torch.from_numpy(np.ascontiguousarray(matrix[rows]))
                    odds[rows, :, n] = self.networks_[kind].quick_passes(x).T.numpy()
        return odds

    def _constant_odds(self, kind: str, passes: int) -> np.ndarray:
        """The observed log-odds, with the passes spread by its standard error."""
        scores = ndtri((np.arange(passes) + 0.5) / passes)
        spread = scores / scores.std() / np.sqrt(self.counts_[kind])
        return np.asarray(np.log(self.counts_[kind] / self.counts_[NO_EVENT]) + spread)

    def _new_network(self) -> DropoutNetwork:
        (encoder,) = self.features_.encoders.values()
        return DropoutNetwork(self._settings(), len(encoder.columns), len(encoder.scored))

    def _settings(self) -> Any:
        return replace(settings_of(self, DropoutSettings).filled_in(), balance=False)

    def _check_settings(self) -> None:
        super()._check_settings()
        self._settings()
        settings_of(self, TrainingSettings)

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = super()._state()
        for kind, network in self.networks_.items():
            own = {name: values.numpy() for name, values in network.state_dict().items()}
            weights |= nested(str(self.events_.index(kind)), own)
        state |= {"counts": self.counts_, "histories": self.histories_}
        return state | {"territory": self.territory_, "wander": self.wander_}, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        super()._restore(state, weights)
        self.counts_, self.histories_ = state["counts"], state["histories"]
        self.territory_, self.wander_ = Territory(**state["territory"]), state["wander"]
        self.networks_ = {
            kind: restored_network(self._new_network, part_of(str(n), weights))
            for n, kind in enumerate(self.events_)
            if kind in self.histories_
        }
