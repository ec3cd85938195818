"""What all networks share as models: their inputs, fitting, level and Shapley values."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import torch
from scipy.optimize import brentq
from scipy.special import expit
from torch import Tensor

from pipelines.errors import LoanlensError
from pipelines.features.binning.out_of_fold import out_of_fold_woe
from pipelines.features.inputs import Sample
from pipelines.features.ridge import Prior
from pipelines.features.settings import Inputs
from pipelines.features.terms import TermEncoder
from pipelines.models.base.classifier import Estimator, Prediction
from pipelines.models.base.held_out import held_out_table
from pipelines.models.base.model import BLOCK, Model
from pipelines.models.base.settings import NetworkSettings, TrainingSettings
from pipelines.models.neural.families import Bernoulli, Family
from pipelines.models.neural.layers import Network
from pipelines.models.neural.out_of_bag import held_out_log_odds
from pipelines.models.neural.rows import Rows, holds_out_every_row, member_rows
from pipelines.models.neural.shapley import BACKGROUND_LOANS, shapley_values
from pipelines.sections import settings_of

Watcher = Callable[[int, float], None]
"""Called with each epoch's number and validation deviance."""
_CHUNK = 512
_CENTRING_LOANS = 1000
_GRID, _LARGEST_LOG_ODDS = 4096, 40


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkModel(TrainingSettings, Model):
    """A subclass adds its settings, and builds its network.

    Attributes
    ----------
    network_ : torch.nn.Module
        In float64, so that a loan's result does not depend on its batch.
    history_ : DataFrame
        Each epoch's training and validation deviance.
    """

    settings_type: ClassVar[type[NetworkSettings]]

    @abstractmethod
    def _build(self, settings: Any, columns: int, scored: int) -> Network: ...

    @property
    @abstractmethod
    def distribution(self) -> Family: ...

    @property
    def encoding(self) -> Inputs:
        return self._settings().inputs

    def shapley(self, X: Any, background: Any = None) -> pd.DataFrame:
        """Shapley values of the log-odds; `intercept` is the background's mean log-odds.

        `background` is a table of loans, by default eight training loans. The time taken grows in
        proportion to it, and the sampling error falls.
        """
        prepared = self._prepared(X)
        others = (
            self.background_ if background is None else self._matrix(self._prepared(background))
        )
        if not len(others):
            raise LoanlensError("The background holds no loans.")
        return self._as_table(*self._shapley(prepared, others), prepared.index)

    def explain_prepared(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        terms, intercept = self._contributions(prepared)
        return terms - self.centres_, intercept + self.centres_.sum()

    def train_network(
        self, training: Sample, validation: Sample | None, *, watch: Watcher | None = None
    ) -> Rows:
        """Train on prepared loans, and no more: a trial fit, known by its `history_`."""
        rows = self._rows(training, validation)
        self.network_, self.history_ = trained_network(
            self._new_network,
            rows,
            self.distribution,
            self._settings(),
            settings_of(self, TrainingSettings),
            task=type(self).__name__,
            watch=watch,
        )
        return rows

    def _rows(self, training: Sample, validation: Sample | None) -> Rows:
        settings = self._settings()
        learn, stop = member_rows(
            training,
            validation,
            members=settings.members,
            balance=settings.balance,
            seed=self.random_state,
        )
        return self._encoded(training, validation, learn, stop)

    def _encoded(
        self, training: Sample, validation: Sample | None, learn: np.ndarray, stop: np.ndarray
    ) -> Rows:
        bins = self.features_.bins
        woe = out_of_fold_woe(training, {name: bins[name] for name in self._terms.with_woe})
        samples = [training, validation] if validation else [training]
        response = np.concatenate([self._response(sample) for sample in samples])
        weight = np.concatenate([sample.weight for sample in samples])
        inputs, done = np.empty((len(weight), len(self._owners)), np.float32), 0
        for sample in samples:
            for block in self._blocks(sample.frame):
                rows = slice(done, done := done + len(block))
                own = {name: woe[name][rows] for name in woe} if sample is training else None
                inputs[rows] = self._matrix(block, woe=own, dtype=np.float32)
        return Rows(inputs, response, weight, learn, stop)

    def _response(self, sample: Sample) -> np.ndarray:
        return sample.bad

    def _fit(self, training: Sample, validation: Sample | None, *, sampled: bool) -> None:
        rows = self.train_network(training, validation)
        self._trained(rows, training, sampled=sampled)
        self._level(training)
        self._keep_held_out(rows, training, validation)
        shares = training.weight / training.weight.sum()
        typical = training.frame.iloc[
            np.random.default_rng(0).choice(len(shares), _CENTRING_LOANS, p=shares)
        ]
        self.background_ = np.ascontiguousarray(self._matrix(typical[:BACKGROUND_LOANS]))
        self.centres_: np.ndarray = self.rough()._contributions(typical)[0].mean(axis=0)

    def rough(self) -> Self:
        """A copy that computes in float32: twice as quick, for pictures and for averages."""
        twin = copy.copy(self)
        twin.network_ = copy.deepcopy(self.network_).float()
        return twin

    def _trained(self, rows: Rows, training: Sample, *, sampled: bool) -> None:
        """A subclass's own work between training and levelling."""

    def _prior(self) -> Prior | None:
        """Of the ridge logit that a model of default starts from."""
        return None

    def _keep_held_out(self, rows: Rows, training: Sample, validation: Sample | None) -> None:
        """A model of default keeps its members' predictions of the loans that they stopped on."""

    @abstractmethod
    def _level(self, training: Sample) -> None:
        """Refit the intercept, since early stopping leaves the mean prediction off the observed."""

    def _predictor(self, prepared: pd.DataFrame) -> np.ndarray:
        """The linear predictor: for a model of default, the log-odds."""
        return self._evaluate(lambda x: self.network_(x).mean(dim=0), prepared)

    def _contributions(self, prepared: pd.DataFrame) -> tuple[np.ndarray, float]:
        """By feature, before they are measured from the average training loan's."""
        return self._shapley(prepared, self.background_)

    def _shapley(self, prepared: pd.DataFrame, others: np.ndarray) -> tuple[np.ndarray, float]:
        owner, count = self.features_.positions(self._owners), len(self.features_.features)
        background = self._tensor(others)
        values = self._evaluate(
            lambda x: shapley_values(self.network_, x, background, owner, count), prepared
        )
        base = float(self.network_(background).mean())
        # Dropout's passes average to nearly, not exactly, the network that was explained.
        rest = self._predictor(prepared) - base - values.sum(axis=1)
        size = np.abs(values) + 1e-300
        return values + rest[:, None] * (size / size.sum(axis=1, keepdims=True)), base

    @property
    def _terms(self) -> TermEncoder:
        (encoder,) = self.features_.encoders.values()
        return encoder

    @property
    def _owners(self) -> list[str]:
        """The prepared column behind each column of `_matrix`."""
        return self._terms.owners

    def _matrix(self, prepared: pd.DataFrame, **options: Any) -> np.ndarray:
        return self._terms.transform(prepared, self.features_.bins, **options)

    def _evaluate(
        self, function: Callable[[Tensor], Tensor], prepared: pd.DataFrame, size: int = _CHUNK
    ) -> np.ndarray:
        results = []
        with torch.inference_mode(), torch_threads(self.threads):
            for block in self._blocks(prepared):
                matrix = torch.from_numpy(self._matrix(block)).to(self.network_.intercept.dtype)
                results += [function(chunk.contiguous()).numpy() for chunk in matrix.split(size)]
        return np.concatenate(results, dtype=float)

    def _tensor(self, matrix: np.ndarray) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(matrix)).to(self.network_.intercept.dtype)

    def _settings(self) -> Any:
        return settings_of(self, self.settings_type).filled_in()

    def saved_settings(self) -> dict[str, Any]:
        return super().saved_settings() | asdict(self._settings())

    def _check_settings(self) -> None:
        self._settings()
        settings_of(self, TrainingSettings)

    def _new_network(self) -> Network:
        return self._build(self._settings(), len(self._terms.columns), len(self._terms.scored))

    def _state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        weights = {name: value.numpy() for name, value in self.network_.state_dict().items()}
        arrays = {"background": self.background_, "centres": self.centres_}
        return {"history": self.history_.reset_index().to_dict("list")}, weights | arrays

    def _restore(self, state: dict[str, Any], weights: dict[str, np.ndarray]) -> None:
        weights = {name: value.copy() for name, value in weights.items()}
        self.history_ = pd.DataFrame(state["history"]).set_index("epoch")
        self.background_, self.centres_ = weights.pop("background"), weights.pop("centres")
        self.network_ = restored_network(self._new_network, weights)


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkEstimator(NetworkModel, Estimator):
    """A network as a model of default."""

    @property
    def distribution(self) -> Family:
        return Bernoulli()

    def predict_prepared(self, prepared: pd.DataFrame) -> Prediction:
        return Prediction(self._passes(prepared)[:, 0])

    def _predictor(self, prepared: pd.DataFrame) -> np.ndarray:
        return self._log_odds(prepared)

    def _passes(self, prepared: pd.DataFrame) -> np.ndarray:
        return self._evaluate(lambda x: self.network_.passes(x).T, prepared)

    def _prior(self) -> Prior | None:
        return Prior.of(self._terms) if self.is_shrunk and self.encoding == "smooth" else None

    @property
    def holds_out_every_row(self) -> bool:
        settings = self._settings()
        return holds_out_every_row(settings.members, resampled=getattr(settings, "resample", False))

    def _keep_held_out(self, rows: Rows, training: Sample, validation: Sample | None) -> None:
        sample = validation or training
        if validation or rows.drawn is not None:
            blocks = [self.predict_prepared(block) for block in self._blocks(sample.frame)]
            log_odds = np.concatenate([own.log_odds for own in blocks])
            has_passes = blocks[0].passes is not None
            doubt = np.concatenate([own.doubt for own in blocks]) if has_passes else 0 * log_odds
        else:
            log_odds, doubt = np.empty((2, len(sample.bad)))
        if not validation:
            own = slice(None) if rows.drawn is None else rows.drawn
            with torch_threads(self.threads):
                log_odds[own], doubt[own] = held_out_log_odds(
                    self.network_, rows, is_levelled=rows.drawn is None
                )
        known = np.flatnonzero(~np.isnan(log_odds))
        self.held_out_ = held_out_table(sample, known, log_odds=log_odds[known], doubt=doubt[known])

    def _level(self, training: Sample) -> None:
        """After balanced training, this is also what restores the prior."""
        # Log-odds are counted on a fine grid: all passes of all loans may not fit in memory.
        grid = np.arange(-_LARGEST_LOG_ODDS * _GRID, _LARGEST_LOG_ODDS * _GRID + 1) / _GRID
        loans = np.zeros(len(grid))
        for start in range(0, len(training.bad), BLOCK):
            rows = slice(start, start + BLOCK)
            passes = self._passes(training.frame.iloc[rows])
            cell = np.rint((passes - grid[0]) * _GRID).clip(0, len(grid) - 1).astype(int)
            loans += np.bincount(
                cell.ravel(), training.weight[rows].repeat(cell.shape[1]), len(grid)
            )

        def excess(shift: float) -> float:
            return float(np.average(expit(grid + shift), weights=loans)) - training.bad_rate

        self.network_.intercept.data += brentq(
            excess, -2 * _LARGEST_LOG_ODDS, 2 * _LARGEST_LOG_ODDS
        )


def trained_network(
    build: Callable[[], Network],
    rows: Rows,
    family: Family,
    settings: NetworkSettings,
    options: TrainingSettings,
    *,
    task: str,
    watch: Watcher | None = None,
) -> tuple[Any, pd.DataFrame]:
    """A new network, trained under the options' seed and ready to predict, and its history."""
    from pipelines.models.neural.training import train

    with torch.random.fork_rng(devices=[]), torch_threads(options.threads):
        torch.manual_seed(options.random_state)
        network = build()
        history = train(network, rows, family, settings, options, task=task, watch=watch)
    return network.cpu().double().eval().requires_grad_(False), history


def restored_network(build: Callable[[], Network], weights: dict[str, np.ndarray]) -> Any:
    with torch.random.fork_rng(devices=[]):
        network = build().double().eval().requires_grad_(False)
    network.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
    return network


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Threads decide how sums are rounded, so their number is a setting, not the machine's."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
