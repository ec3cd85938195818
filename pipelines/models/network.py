"""What the three networks share as estimators: their inputs, fitting, level and explanations."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.optimize import brentq
from scipy.special import expit, logit
from torch import Tensor

from pipelines.errors import LoanlensError
from pipelines.features.binning import out_of_fold_woe
from pipelines.features.inputs import Sample
from pipelines.features.settings import Inputs
from pipelines.features.terms import TermEncoder
from pipelines.loans.splits import stratified_folds
from pipelines.models.catalog import MODELS
from pipelines.models.estimator import Estimator, Prediction
from pipelines.models.layers import Network
from pipelines.models.settings import TrainingSettings
from pipelines.models.shapley import BACKGROUND_LOANS, shapley_values
from pipelines.sections import settings_of

_CHUNK = 512
_FOLDS = 5
_CENTRING_LOANS = 2000
_GRID, _LARGEST_LOG_ODDS = 4096, 40


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkEstimator(TrainingSettings, Estimator):
    """A subclass adds its settings and builds its network.

    Attributes
    ----------
    network_ : torch.nn.Module
        In float64, so that a loan's result does not depend on its batch.
    history_ : DataFrame
        Each epoch's training and validation deviance.
    """

    @abstractmethod
    def _build(self, settings: Any, columns: int, scored: int) -> Network: ...

    @property
    def encoding(self) -> Inputs:
        return self._settings().inputs

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        passes = self._evaluate(lambda x: self.network_.passes(x).T, self._matrix(prepared))
        if passes.shape[1] == 1:
            return Prediction(passes[:, 0])
        bad, good = expit(passes), expit(-passes)
        return Prediction(np.log(bad.mean(axis=1)) - np.log(good.mean(axis=1)), bad)

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        terms, intercept = self._contributions(prepared)
        return terms - self.centres_, intercept + self.centres_.sum()

    def _contributions(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        """Shapley values, before they are measured from the average training loan's."""
        features = self.features_
        owner = np.array(
            [features.features.index(features.feature_of(n)) for n in self._terms.owners]
        )
        background = torch.from_numpy(self.background_)
        values = self._evaluate(
            lambda x: shapley_values(self.network_, x, background, owner, len(features.features)),
            self._matrix(prepared),
        )
        base = float(self._evaluate(lambda x: self.network_(x).T, self.background_).mean())
        # Dropout's passes average to nearly, not exactly, the network that was explained.
        rest = self.predict_prepared(prepared).log_odds - base - values.sum(axis=1)
        size = np.abs(values) + 1e-300
        return values + rest[:, None] * (size / size.sum(axis=1, keepdims=True)), base

    @property
    def _terms(self) -> TermEncoder:
        return self.features_.encoders[self.encoding]

    def _matrix(self, prepared: pd.DataFrame) -> np.ndarray:
        return self._terms.transform(prepared, self.features_.bins)

    def _evaluate(self, function: Callable[[Tensor], Tensor], matrix: np.ndarray) -> np.ndarray:
        with torch.inference_mode(), _threads(self.threads):
            chunks = torch.from_numpy(matrix).split(_CHUNK)
            return np.concatenate([function(chunk.contiguous()).numpy() for chunk in chunks])

    def _settings(self) -> Any:
        return settings_of(self, MODELS[self.name].settings)

    def _check_settings(self) -> None:
        self._settings()
        settings_of(self, TrainingSettings)

    def _new_network(self) -> Network:
        return self._build(self._settings(), len(self._terms.columns), len(self._terms.scored))

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        from pipelines.models.training import Rows, train

        settings, bins = self._settings(), self.features_.bins
        rng = np.random.default_rng(self.random_state)
        learn, stop = _member_rows(training, validation, settings.members, rng)
        woe_bins = {name: bins[name] for name in self._terms.with_woe}
        woe = out_of_fold_woe(training, woe_bins, seed=self.random_state)
        inputs = [self._terms.transform(training.frame, bins, woe=woe, dtype=np.float32)]
        samples = [training]
        if validation:
            inputs.append(self._terms.transform(validation.frame, bins, dtype=np.float32))
            samples.append(validation)
        bad, weight = (
            np.concatenate([getattr(s, part) for s in samples]) for part in ("bad", "weight")
        )
        rows = Rows(np.concatenate(inputs), bad, weight, learn, stop)
        del inputs

        with torch.random.fork_rng(devices=[]), _threads(self.threads):
            torch.manual_seed(self.random_state)
            network = self._new_network()
            network.intercept.data.fill_(logit(training.bad_rate))
            options = settings_of(self, TrainingSettings)
            self.history_ = train(network, rows, settings, options, task=MODELS[self.name].title)
        self.network_ = network.cpu().double().eval().requires_grad_(False)
        self.network_.intercept.data += self._level_shift(training)

        drawn = rng.choice(
            len(training.bad), _CENTRING_LOANS, p=training.weight / training.weight.sum()
        )
        typical = training.frame.iloc[drawn]
        self.background_ = np.ascontiguousarray(self._matrix(typical[:BACKGROUND_LOANS]))
        self.centres_: np.ndarray = self._contributions(typical)[0].mean(axis=0)

    def _level_shift(self, training: Sample) -> float:
        """What early stopping left the intercept short of, for the mean PD to be the bad rate."""
        # Log-odds are counted on a fine grid: all passes of all loans may not fit in memory.
        grid = np.arange(-_LARGEST_LOG_ODDS * _GRID, _LARGEST_LOG_ODDS * _GRID + 1) / _GRID
        loans = np.zeros(len(grid))
        for start in range(0, len(training.bad), 20_000):
            rows = slice(start, start + 20_000)
            matrix = self._matrix(training.frame.iloc[rows])
            passes = self._evaluate(lambda x: self.network_.passes(x).T, matrix)
            cell = np.rint((passes - grid[0]) * _GRID).clip(0, len(grid) - 1).astype(int)
            loans += np.bincount(
                cell.ravel(), training.weight[rows].repeat(cell.shape[1]), len(grid)
            )

        def excess(shift: float) -> float:
            return float(np.average(expit(grid + shift), weights=loans)) - training.bad_rate

        return float(brentq(excess, -2 * _LARGEST_LOG_ODDS, 2 * _LARGEST_LOG_ODDS))

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        weights = {name: value.numpy() for name, value in self.network_.state_dict().items()}
        arrays = {"background": self.background_, "centres": self.centres_}
        return {"history": self.history_.reset_index().to_dict("list")}, weights | arrays

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        weights = {name: value.copy() for name, value in weights.items()}
        self.history_ = pd.DataFrame(state["history"]).set_index("epoch")
        self.background_, self.centres_ = weights.pop("background"), weights.pop("centres")
        with torch.random.fork_rng(devices=[]):
            self.network_ = self._new_network().double().eval().requires_grad_(False)
        self.network_.load_state_dict({name: torch.from_numpy(v) for name, v in weights.items()})


def _member_rows(
    training: Sample, validation: Sample | None, members: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that each member learns from and stops on. Validation rows follow training rows.

    Without a validation set each member holds out another fold, so together they learn from all.
    """
    loans = len(training.bad)
    if (rarer := min(training.bad.sum(), loans - training.bad.sum())) < _FOLDS:
        raise LoanlensError(
            f"A network needs at least {_FOLDS} good and {_FOLDS} bad loans, but one class has "
            f"{rarer:.0f}."
        )
    if validation:
        held = [(np.arange(loans), loans + np.arange(len(validation.bad)))] * members
    else:
        folds = max(_FOLDS, min(members, int(rarer)))
        fold = stratified_folds(training.bad, folds, seed=int(rng.integers(2**32)))
        masks = (fold == member % folds for member in range(members))
        held = [(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in masks]
    # Folds differ by a row at most; a shorter one repeats a row.
    learn, stop = (
        np.stack([np.resize(rng.permutation(rows), max(map(len, side))) for rows in side])
        for side in zip(*held, strict=True)
    )
    return learn, stop


@contextmanager
def _threads(count: int) -> Iterator[None]:
    """Threads decide how sums are rounded, so their number is a setting, not the machine's."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
