"""The two-layer feed-forward network (TLFN)."""

import copy
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.inputs import Sample
from pipelines.models.base.classifier import Classifier
from pipelines.models.base.model import State
from pipelines.models.neural.ensemble import Ensemble, NetworkModel, learned
from pipelines.models.neural.layers import Network, Shape
from pipelines.models.neural.rows import Rows
from pipelines.models.tlfn.settings import TLFNSettings
from pipelines.validation.calibration import deviance

# The thesis's widest layer. Two of the rules double with every further feature.
_WIDEST, _BETWEEN = 511, 30
_FOLDS = 5


def widths_by_rule(features: int) -> list[tuple[int, ...]]:
    """Each pair of n - 1, 30, 2^n / n + 1 and 2^n - 1, for n features.

    The rules are those of Tamura and Tateishi (1997), Zhang and others (2003), and Hunter and
    others (2012).

    >>> sorted({first for first, _ in widths_by_rule(9)})
    [8, 30, 58, 511]
    """
    power = 2 ** min(features, 64)
    rules = (features - 1, _BETWEEN, round(power / features + 1), power - 1)
    return list(product(sorted({min(max(width, 1), _WIDEST) for width in rules}), repeat=2))


class SearchedEnsemble(Ensemble):
    """Plain networks, whose widths are chosen by cross-validation if there is a choice."""

    def learn(self, training: Sample, validation: Sample | None, *, sampled: bool) -> Rows:
        rows, choices = [], self.settings.width_choices
        if choices == "rules":
            choices = widths_by_rule(len(self.features.bins))
        for widths in choices:
            losses = self._fold_deviances(widths, training)
            rows.append((widths, np.mean(losses), np.std(losses, ddof=1) / np.sqrt(len(losses))))
        table = pd.DataFrame(rows, columns=["widths", "deviance", "std_error"])
        self._take_best(table.sort_values("deviance", kind="stable", ignore_index=True))
        return self.train(training, validation)

    def new_network(self, shape: Shape) -> Network:
        network = super().new_network(shape)
        if shape.has_ridge:
            # It starts as the ridge logit. A dropout network's members need their random start,
            # which keeps them apart where the loans say little.
            network.layers[-1].weight.data.mul_(0.1)
        return network

    def state(self) -> State:
        state, weights = super().state()
        return state | {"width_search": self.width_search.to_dict("list")}, weights

    def restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        table = pd.DataFrame(state["width_search"])
        self._take_best(table.assign(widths=[tuple(widths) for widths in table.widths]))
        super().restore(state, weights)

    def _take_best(self, search: pd.DataFrame) -> None:
        self.width_search = search
        if len(search):
            self.settings = replace(self.settings, widths=search.widths[0])

    def _fold_deviances(self, widths: tuple[int, ...], training: Sample) -> list[float]:
        """A fold is judged on loans that its network neither learned from nor stopped on."""
        fold = training.folds(_FOLDS, seed=self.options.random_state)
        trial, losses = copy.copy(self), []
        trial.settings = replace(self.settings, widths=widths, members=1)
        for number in range(_FOLDS):
            rest, held = training.take(fold != number), training.take(fold == number)
            trial.train(rest, None)
            trial.refit_intercept(rest)
            losses.append(deviance(held.bad, trial.predict(held.frame).pd, weight=held.weight))
        return losses


@dataclass(kw_only=True, eq=False, repr=False)
class TLFN(TLFNSettings, NetworkModel, Classifier):
    """Two hidden layers, or as many as `widths` lists, with the members' log-odds averaged.

    `explain` gives Shapley values.

    Parameters
    ----------
    width_choices
        Lists of widths, or "rules", that five folds choose among.
    architecture, inputs, widths, activation
        The network's shape. "default" or "thesis" decides those that are not given.
    members
        The number of networks that are averaged.
    learning_rate, weight_decay, balance, shrinkage
        How it learns. The manual's Parameters describes each under `models`.
    max_epochs, patience, batch_size, random_state, threads
        When training stops, and what decides its exact result.
    accelerator, precision, devices, num_nodes
        Where Lightning trains it.
    monotonic_cst
        By feature, 1 if a higher value never lowers the prediction and -1 if it never raises it.
    encoder, preparation
        A `WoeEncoder` with the binning settings, and a dict of preparation settings.

    Attributes
    ----------
    width_search_ : DataFrame
        For each of `width_choices`, its mean deviance over the folds and that mean's standard
        error, best first. The first is the one fitted.

    Examples
    --------
    >>> from pipelines import simulate_consumer
    >>> book = simulate_consumer(1000)
    >>> X, y = book[["bureau_score", "utilisation", "purpose"]], book.status == "default"
    >>> TLFN(widths=(16, 8), max_epochs=2).fit(X, y).predict_proba(X).shape
    (1000, 2)
    """

    name, settings_type = "tlfn", TLFNSettings
    width_search_ = learned("width_search")

    def new_fit(self) -> SearchedEnsemble:
        return SearchedEnsemble(self)
