"""The two-layer feed-forward network (TLFN)."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.loans.splits import stratified_folds
from pipelines.models.base.settings import TLFNSettings
from pipelines.models.neural.ensemble import NetworkEstimator
from pipelines.models.neural.layers import Network
from pipelines.validation.calibration import deviance


@dataclass(kw_only=True, eq=False, repr=False)
class TLFN(TLFNSettings, NetworkEstimator):
    """Two hidden layers, or as many as `widths` lists, with the members' log-odds averaged.

    `explain` gives Shapley values. docs/parameters.md describes the settings.

    Attributes
    ----------
    width_search_ : DataFrame
        For each of `width_choices`, its mean deviance over the folds and that mean's standard
        error, best first. The first is the one fitted.
    """

    name = "tlfn"
    settings_type = TLFNSettings

    def _build(self, settings: TLFNSettings, columns: int, scored: int) -> Network:
        if settings.width_choices and hasattr(self, "width_search_"):
            settings = replace(settings, widths=self.width_search_.widths[0])
        network = Network(settings, columns, scored, prior=self._prior())
        if network.prior:
            # It starts as the ridge logit. A dropout network's members need their random start,
            # which keeps them apart where the loans say little.
            network.layers[-1].weight.data.mul_(0.1)
        return network

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        rows = []
        for widths in self._settings().width_choices:
            losses = self._fold_deviances(widths, training)
            rows.append((widths, np.mean(losses), np.std(losses, ddof=1) / np.sqrt(self.folds)))
        table = pd.DataFrame(rows, columns=["widths", "deviance", "std_error"])
        self.width_search_ = table.sort_values("deviance", kind="stable", ignore_index=True)
        super()._fit(training, validation, sampled=sampled)

    def _fold_deviances(self, widths: tuple[int, ...], training: Sample) -> list[float]:
        """A fold is judged on loans that its network neither learned from nor stopped on."""
        fold, losses = stratified_folds(training.bad, self.folds, seed=self.random_state), []
        trial = copy.copy(self).set_params(widths=widths, width_choices=(), members=1)
        for number in range(self.folds):
            learned, held = training.take(fold != number), training.take(fold == number)
            trial.train_network(learned, None)
            trial._level(learned)
            losses.append(
                deviance(held.bad, trial.predict_prepared(held.frame).pd, weight=held.weight)
            )
        return losses

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        state, weights = super()._state()
        return state | {"width_search": self.width_search_.to_dict("list")}, weights

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        table = pd.DataFrame(state["width_search"])
        self.width_search_ = table.assign(widths=[tuple(widths) for widths in table.widths])
        super()._restore(state, weights)
