"""An ensemble of networks with the encoders that feed it: training, passes and Shapley values."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from pipelines.calibration.held_out import held_out_table, shift_to
from pipelines.features.binning.out_of_fold import out_of_fold_woe
from pipelines.features.inputs import Sample
from pipelines.features.ridge import Prior
from pipelines.features.terms import TermEncoder
from pipelines.models.base.classifier import Prediction
from pipelines.models.base.model import Model, State, block_rows, blocks
from pipelines.models.neural.additive import start_plain
from pipelines.models.neural.families import Bernoulli, Family
from pipelines.models.neural.layers import Network, Shape
from pipelines.models.neural.out_of_bag import held_out_log_odds
from pipelines.models.neural.rows import Rows, holds_out_every_row, member_rows
from pipelines.models.neural.settings import TrainingSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import settings_of

BACKGROUND_LOANS = 8
ORDERS = 2
"""From the average loan, which has none of the noise that single background loans have."""
_ROWS_AT_ONCE = 32


def shapley_orders(features: int, count: int) -> list[np.ndarray]:
    """So many (`count`) orders of the `features`, which are the same for good."""
    # RandomState's stream is frozen, so a saved model's explanations are as well.
    rng = np.random.RandomState(0)
    return [rng.permutation(features) for _ in range(count)]


def shapley_values(
    network: Network, x: Tensor, origins: Tensor, owner: np.ndarray, features: int
) -> Tensor:
    """One value a loan and feature, where `owner` gives the feature of each column of `x`.

    `origins` are the `parts` of background loans. Each is turned into the loan one feature at a
    time, in one order and in its reverse, which is exact up to pairwise interactions. The orders
    are fixed, so the values do not depend on the batch, and they add up to the loan's log-odds
    less the background's mean.
    """
    orders = list(map(torch.from_numpy, shapley_orders(features, origins.shape[2])))
    starts, values = origins.sum(dim=1), x.new_zeros(features, len(x))
    bases = network.from_parts(starts).mean(dim=0)
    for loans, sums in zip(x.split(_ROWS_AT_ONCE), values.split(_ROWS_AT_ONCE, dim=1), strict=True):
        parts = network.parts(loans, owner, features)
        for n, order in enumerate(orders):
            changes = parts - origins[:, :, n, None]
            for way in (order, order.flip(0)):
                path = changes[:, way].cumsum(dim=1) + starts[:, None, None, n]
                log_odds = network.from_parts(path.flatten(1, 2)).mean(dim=0).view(features, -1)
                sums[way] += log_odds.diff(dim=0, prepend=bases[n].expand(1, len(loans)))
    return values.T / (2 * len(orders))


Watcher = Callable[[int, float], None]
"""Called with each epoch's number and validation deviance."""
_CHUNK, _CENTRING_LOANS, _PIECES = 512, 1000, 12
_ARRAYS = ("background", "centres", "origins")
_GRID, _LARGEST_LOG_ODDS = 4096, 40


class Ensemble:
    """What a network model has learned. As it stands, its members are plain networks.

    Parameters
    ----------
    model
        Whose features and settings it takes.
    family
        Of the response. Without one, it is a model of default, and starts from a ridge logit.

    Attributes
    ----------
    network : torch.nn.Module
        In float64, so that a loan's result does not depend on its batch.
    history : DataFrame
        Each epoch's training and validation deviance.
    arrays : dict
        The `background` loans of `shapley`, and the `origins` and `centres` of `explain`.
    origin, unit
        A regressor trains on (response - origin) / unit, so that one learning rate suits any
        currency.
    """

    network: Any
    origin: Any = 0.0
    unit: Any = 1.0
    is_reversed = False
    """Whether it predicts an event that competes with the one that the directions are for."""

    def __init__(self, model: Model, family: Family | None = None) -> None:
        self.features, self.settings = model.features_, model.settings()
        self.options, self.title = settings_of(model, TrainingSettings), type(model).__name__
        self.family = family or Bernoulli()
        self.arrays: dict[str, np.ndarray] = {}
        self.has_ridge = not family and model.is_shrunk and self.settings.inputs == "smooth"

    def fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> pd.DataFrame:
        """As a model of default. It gives the members' predictions of the loans they stopped on."""
        rows = self.learn(training, validation, sampled=sampled)
        self.refit_intercept(training)
        held_out = self._held_out(rows, training, validation)
        self.summarise(training)
        return held_out

    def learn(self, training: Sample, validation: Sample | None, *, sampled: bool) -> Rows:
        """`train`, with any searches before it and any measurements after it."""
        return self.train(training, validation)

    def train(
        self, training: Sample, validation: Sample | None, *, watch: Watcher | None = None
    ) -> Rows:
        """Train on prepared loans, and no more: a trial fit, known by its `history`."""
        rows = self.rows(training, validation)
        self.train_on(rows, watch=watch)
        return rows

    def train_on(self, rows: Rows, *, watch: Watcher | None = None) -> None:
        from pipelines.models.neural.training import train

        with torch.random.fork_rng(devices=[]), self.threads():
            torch.manual_seed(self.options.random_state)
            network = self.new_network(self.shape)
            self.start(network, rows, Prior.of(self.terms) if self.has_ridge else None)
            self.history = train(
                network,
                rows,
                self.family,
                self.settings,
                self.options,
                task=self.title,
                watch=watch,
            )
        self.network = network.cpu().double().eval().requires_grad_(False)

    def start(self, network: Any, rows: Rows, prior: Prior | None) -> None:
        start_plain(network, rows, self.family, prior)

    def new_network(self, shape: Shape) -> Network:
        return Network(self.settings, shape)

    @property
    def shape(self) -> Shape:
        terms, turn = self.terms, -1 if self.is_reversed else 1
        directions = {column: turn * sign for column, sign in terms.directions.items()}
        sizes = (self.settings.members, len(terms.columns), len(terms.scored))
        pieces = _PIECES if self.settings.inputs == "smooth" else 0
        return Shape(*sizes, directions, self.has_ridge, pieces)

    def rows(self, training: Sample, validation: Sample | None) -> Rows:
        members, balance = self.settings.members, self.settings.balance
        seed = self.options.random_state
        chosen = member_rows(training, validation, members=members, balance=balance, seed=seed)
        return self._encoded(training, validation, *chosen)

    def refit_intercept(self, training: Sample) -> None:
        """Early stopping leaves the mean PD off the observed, and so does balanced training."""
        # Log-odds are counted on a fine grid: all passes of all loans may not fit in memory.
        grid = np.arange(-_LARGEST_LOG_ODDS * _GRID, _LARGEST_LOG_ODDS * _GRID + 1) / _GRID
        loans = np.zeros(len(grid))
        for rows in block_rows(len(training.bad)):
            passes = self.passes(training.frame.iloc[rows])
            cell = np.rint((passes - grid[0]) * _GRID).clip(0, len(grid) - 1).astype(int)
            loans += np.bincount(
                cell.ravel(), training.weight[rows].repeat(cell.shape[1]), len(grid)
            )
        grid, loans = grid[loans > 0], loans[loans > 0]
        self.network.intercept.data += shift_to(grid, loans, training.bad_rate)

    def summarise(self, training: Sample) -> None:
        """Keep the typical loans and their mean contributions, which explanations start from."""
        shares = training.weight / training.weight.sum()
        typical = training.frame.iloc[
            np.random.default_rng(0).choice(len(shares), _CENTRING_LOANS, p=shares)
        ]
        self.arrays = {"background": np.ascontiguousarray(self.matrix(typical[:BACKGROUND_LOANS]))}
        self.keep_origins(typical)
        self.arrays["centres"] = self.as_float32().contributions(typical)[0].mean(axis=0)

    def predict(self, prepared: pd.DataFrame) -> Prediction:
        return Prediction(self.passes(prepared)[:, 0])

    def passes(self, prepared: pd.DataFrame) -> np.ndarray:
        return self.evaluate(lambda x: self.network.passes(x).T, prepared)

    def predictor(self, prepared: pd.DataFrame) -> np.ndarray:
        """The linear predictor: for a model of default, the log-odds."""
        if isinstance(self.family, Bernoulli):
            return np.concatenate([self.predict(block).log_odds for block in blocks(prepared)])
        return self._mean(prepared)

    def contributions(self, prepared: pd.DataFrame) -> tuple[np.ndarray, Any]:
        """By feature, before they are measured from the average training loan's."""
        return self.shapley(prepared, self.tensor(self.arrays["origins"]))

    def keep_origins(self, typical: pd.DataFrame) -> None:
        """The mean of these loans' `parts`, once for each order that Shapley values take."""
        with self.threads():
            chunks = np.split(self.matrix(typical), range(100, len(typical), 100))
            sums = torch.stack([self.parts(x).sum(dim=2, keepdim=True) for x in chunks])
        self.arrays["origins"] = (sums.sum(dim=0) / len(typical)).numpy().repeat(ORDERS, axis=2)

    def parts(self, matrix: np.ndarray) -> Tensor:
        owner = self.features.positions(self.owners)
        return self.network.parts(self.tensor(matrix), owner, len(self.features.features))

    def shapley(self, prepared: pd.DataFrame, origins: Tensor) -> tuple[np.ndarray, float]:
        """From the `parts` of other loans."""
        layout = (self.features.positions(self.owners), len(self.features.features))
        values = self.evaluate(
            lambda x: shapley_values(self.network, x, origins, *layout), prepared
        )
        base = float(self.network.from_parts(origins.sum(dim=1)).mean())
        # Dropout's passes average to nearly, not exactly, the network that was explained.
        rest = self.predictor(prepared) - base - values.sum(axis=1)
        size = np.abs(values) + 1e-300
        return values + rest[:, None] * (size / size.sum(axis=1, keepdims=True)), base

    def as_float32(self) -> Self:
        """A copy that is twice as quick, for pictures and for averages."""
        twin = copy.copy(self)
        twin.network = copy.deepcopy(self.network).float()
        return twin

    @property
    def terms(self) -> TermEncoder:
        (encoder,) = self.features.encoders.values()
        return encoder

    @property
    def background(self) -> np.ndarray:
        return self.arrays["background"]

    @property
    def owners(self) -> list[str]:
        """The prepared column behind each column of `matrix`."""
        return self.terms.owners

    def matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        return self.terms.transform(prepared, self.features.bins, **options)

    def tensor(self, matrix: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(matrix)).to(self.network.intercept.dtype)

    def evaluate(
        self, function: Callable[[Tensor], Tensor], prepared: pd.DataFrame, size: int = _CHUNK
    ) -> np.ndarray:
        results = []
        with torch.inference_mode(), self.threads():
            for block in blocks(prepared):
                matrix = torch.from_numpy(self.matrix(block)).to(self.network.intercept.dtype)
                results += [function(chunk.contiguous()).numpy() for chunk in matrix.split(size)]
        return np.concatenate(results, dtype=float)

    @contextmanager
    def threads(self) -> Iterator[None]:
        """Threads decide how sums are rounded, so their number is a setting, not the machine's."""
        before = torch.get_num_threads()
        torch.set_num_threads(self.options.threads)
        try:
            yield
        finally:
            torch.set_num_threads(before)

    def weights(self) -> dict[str, np.ndarray]:
        return {name: value.numpy() for name, value in self.network.state_dict().items()}

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        saved: Any = {
            "pieces": len(weights["pieces.slope"]),
            "passes": len(weights.get("masks", [1])),
        }
        with torch.random.fork_rng(devices=[]):
            self.network = (
                self.new_network(replace(self.shape, **saved)).double().eval().requires_grad_(False)
            )
        self.network.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})

    def state(self) -> State:
        return {"history": self.history.reset_index().to_dict("list")}, self.weights() | self.arrays

    def restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        weights = {name: value.copy() for name, value in weights.items()}
        self.history = pd.DataFrame(state["history"]).set_index("epoch")
        self.arrays = {name: weights.pop(name) for name in _ARRAYS if name in weights}
        self.load_weights(weights)

    def _mean(self, prepared: pd.DataFrame) -> np.ndarray:
        return self.evaluate(lambda x: self.network(x).mean(dim=0), prepared)

    def _encoded(self, training: Sample, validation: Sample | None, *chosen: np.ndarray) -> Rows:
        bins = self.features.bins
        woe = out_of_fold_woe(training, {name: bins[name] for name in self.terms.with_woe})
        samples = [training, validation] if validation else [training]
        response = np.concatenate([(sample.y - self.origin) / self.unit for sample in samples])
        weight = np.concatenate([sample.weight for sample in samples])
        inputs, done = np.empty((len(weight), len(self.owners)), np.float32), 0
        for sample in samples:
            for block in blocks(sample.frame):
                rows = slice(done, done := done + len(block))
                held_woe = {name: woe[name][rows] for name in woe} if sample is training else None
                inputs[rows] = self.matrix(block, woe=held_woe, dtype=np.float32)
        return Rows(inputs, response, weight, chosen[0], chosen[1])

    def _held_out(self, rows: Rows, training: Sample, validation: Sample | None) -> pd.DataFrame:
        sample = validation or training
        log_odds, sd = np.zeros((2, len(sample.bad)))
        if validation or rows.drawn is not None:
            found = [self.predict(block) for block in blocks(sample.frame)]
            log_odds = np.concatenate([block.log_odds for block in found])
            if found[0].passes is not None:
                sd = np.concatenate([block.log_odds_sd for block in found])
        if not validation:
            drawn = slice(None) if rows.drawn is None else rows.drawn
            with self.threads():
                log_odds[drawn], sd[drawn] = held_out_log_odds(
                    self.network, rows, is_balanced=rows.drawn is None
                )
        known = np.flatnonzero(~np.isnan(log_odds))
        return held_out_table(sample, known, log_odds=log_odds[known], doubt=sd[known])


def learned(name: str) -> Any:
    """A model's attribute that shows the one of this name in its `fit_`."""
    return property(attrgetter(f"fit_.{name}"))


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkModel(TrainingSettings, Model):
    """What an estimator whose `fit_` is an `Ensemble` offers."""

    network_, history_ = learned("network"), learned("history")

    def shapley(self, X: Any, background: Any = None) -> pd.DataFrame:
        """Shapley values of the log-odds; `intercept` is the background's mean log-odds.

        `background` is a table of loans, by default eight training loans. The time taken grows in
        proportion to it, and the sampling error falls.
        """
        prepared, fit = self.prepared(X), self.fit_
        others = fit.background if background is None else fit.matrix(self.prepared(background))
        if not len(others):
            raise LoanlensError("The background holds no loans.")
        terms, intercept = fit.shapley(prepared, fit.parts(others))
        return self.terms_table(terms, intercept, prepared.index)

    def train_network(self, training: Sample, validation: Sample | None, *, watch: Watcher) -> None:
        """A trial fit on prepared loans, under the current settings. Trials share their texts."""
        if not hasattr(self, "fit_") or self.fit_.features is not self.features_:
            self.fit_: Any = self.new_fit()
        self.fit_.settings = self.settings()
        self.fit_.train(training, validation, watch=watch)

    def as_float32(self) -> Self:
        """A copy that is twice as quick, for pictures."""
        twin = copy.copy(self)
        twin.fit_ = self.fit_.as_float32()
        return twin

    @property
    def holds_out_every_row(self) -> bool:
        return holds_out_every_row(self.settings())

    def new_fit(self) -> Ensemble:
        """On `features_`, and with nothing learned yet."""
        return Ensemble(self)

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        return self.fit_.predict(prepared)

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, Any]:
        terms, intercept = self.fit_.contributions(prepared)
        centres = self.fit_.arrays["centres"]
        return terms - centres, intercept + centres.sum(axis=-1)

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        self.fit_ = self.new_fit()
        self.held_out_ = self.fit_.fit(training, validation, sampled=sampled)

    def _state(self) -> State:
        return self.fit_.state()

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        self.fit_ = self.new_fit()
        self.fit_.restore(state, weights)
