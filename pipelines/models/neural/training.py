"""The one Lightning training path of all networks."""

import copy
import itertools
import logging
import math
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import lightning
import numpy as np
import pandas as pd
import torch
from lightning.fabric.utilities import move_data_to_device
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Callback, EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment, TorchElasticEnvironment
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import SIGTERMException
from torch import Tensor

from pipelines.models.neural.devices import for_this_machine, repeatable
from pipelines.models.neural.distributed import on_ranks
from pipelines.models.neural.families import Family
from pipelines.models.neural.layers import Network
from pipelines.models.neural.rows import Rows
from pipelines.models.neural.settings import NetworkSettings, TrainingSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import live_status

Watcher = Callable[[int, float], None]
_VALIDATION_BATCH = 512
# The rows between two judgements, and in one. All of a large book's would gain next to nothing.
_MOST_IN_AN_EPOCH, _MOST_JUDGED = 250_000, 100_000


def train(
    network: Network,
    rows: Rows,
    family: Family,
    settings: NetworkSettings,
    training: TrainingSettings,
    *,
    task: str,
    watch: Watcher | None,
) -> pd.DataFrame:
    """Train `network` in place, and return each epoch's training and validation deviance."""
    if watch:
        # A trial that can be cut short is judged in this process.
        training = replace(training, devices=1, num_nodes=1)
    training = for_this_machine(training)
    job = TrainingJob(network, rows, family, settings, training, torch.get_rng_state())
    if job.ranks > 1 and "LOCAL_RANK" not in os.environ:
        best, history = on_ranks(job, training)
    else:
        with live_status(task) as show:

            def after_epoch(epoch: int, deviance: float) -> None:
                show(f"epoch {epoch}, validation deviance {deviance:.4f}")
                if watch:
                    watch(epoch, deviance)

            best, history = job(after_epoch)
    network.load_state_dict(best)
    return pd.DataFrame(history, index=pd.RangeIndex(1, len(history) + 1, name="epoch"))


@dataclass(frozen=True)
class TrainingJob:
    """All that a rank needs to take part in one training."""

    network: Network
    rows: Rows
    family: Family
    settings: NetworkSettings
    training: TrainingSettings
    random_state: Tensor

    @property
    def ranks(self) -> int:
        return self.training.devices * self.training.num_nodes

    def __call__(
        self, watch: Watcher = lambda epoch, deviance: None
    ) -> tuple[dict[str, Tensor], list[dict[str, float]]]:
        """The best weights, and the history."""
        rows = self.rows.train_rows
        loans = min(rows.shape[1], _MOST_IN_AN_EPOCH)
        size = self.training.batch_size or int(np.clip(loans // 100, 64, max(loans // 400, 256)))
        is_plain = self.ranks == 1 and self.training.precision == "32-true"
        learn = Batches(rows, size, drawn=loans, together=64 if is_plain else 1)
        if loans // learn.count < self.ranks:
            raise LoanlensError(
                f"A batch of {size} rows cannot be shared among {self.ranks} ranks. Raise "
                "training.batch_size, or lower training.devices."
            )
        if self.ranks > 1:
            # The ranks shuffle alike, and each draws its own dropout masks.
            learn.order = torch.Generator().set_state(self.random_state)
            torch.manual_seed(self.training.random_state + 1 + int(os.environ["RANK"]))
        learner = Learner(self, watch, learn.count)
        judged = _shared(_thinned(self.rows.early_stopping_rows))
        stop = Batches(judged, _VALIDATION_BATCH * self.ranks)
        with _quiet_lightning():
            _fit(_trainer(self.training), learner, learn, stop)
        return move_data_to_device(learner.best, "cpu"), learner.history


def _thinned(rows: np.ndarray) -> np.ndarray:
    """A large book's held-out rows, drawn alike for all members."""
    if rows.shape[1] <= _MOST_JUDGED:
        return rows
    is_drawn = np.random.default_rng(0).random(rows.max() + 1) < _MOST_JUDGED / rows.shape[1]
    drawn = [own[is_drawn[own]] for own in rows]
    return np.stack([own[: min(map(len, drawn))] for own in drawn])


def _shared(rows: np.ndarray) -> np.ndarray:
    """One line of rows for all members, if they have the same: those are then encoded once."""
    ordered = np.sort(rows, axis=1)
    return ordered[:1] if (ordered == ordered[0]).all() else rows


def _fit(trainer: lightning.Trainer, learner: "Learner", learn: "Batches", stop: "Batches") -> None:
    """Lightning ends the program on Ctrl-C, and with the status of success on SIGTERM."""
    try:
        with repeatable(trainer.strategy.root_device):
            trainer.fit(learner, learn, stop)
    except SIGTERMException:
        pass
    except SystemExit as ending:
        if isinstance(ending.__context__, KeyboardInterrupt):
            raise ending.__context__ from None
        raise
    if trainer.received_sigterm:
        # It came in the moment before the program had its handler back.
        raise SystemExit(128 + signal.SIGTERM)


class _LeaveSigterm(Callback):
    """Gives SIGTERM back to the program. Lightning's handler can also leave ranks waiting."""

    def __init__(self) -> None:
        self.handler = signal.getsignal(signal.SIGTERM)

    def on_train_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if self.handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, self.handler)


def _trainer(training: TrainingSettings) -> lightning.Trainer:
    strategy: DDPStrategy | str = "auto"
    if is_shared := training.devices * training.num_nodes > 1:
        # The buffers hold the loans, which every rank has already.
        strategy = DDPStrategy(broadcast_buffers=False)
    callbacks = [EarlyStopping("validation_deviance", 1e-5, training.patience), _LeaveSigterm()]
    try:
        return lightning.Trainer(
            accelerator=training.accelerator,
            devices=training.devices,
            num_nodes=training.num_nodes,
            strategy=strategy,
            use_distributed_sampler=False,
            precision=training.precision,
            max_epochs=training.max_epochs,
            callbacks=callbacks,
            # Left to itself, Lightning takes a cluster's variables as an order to distribute.
            plugins=[TorchElasticEnvironment() if is_shared else LightningEnvironment()],
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
    except MisconfigurationException as error:
        raise LoanlensError(
            f"Training cannot run with accelerator {training.accelerator} here: {error} Set "
            "training.accelerator to cpu."
        ) from None


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("lightning.pytorch", "lightning.fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class Batches:
    """Row numbers to slice whole tensors with, which is several times faster than a DataLoader.

    Each batch is the same on every rank, which takes its own `shard` of it. Lightning is handed
    several `together`, since its hooks cost as much as a small network's step. An epoch has so
    many rows `drawn` anew, or else all rows in their order.
    """

    def __init__(self, rows: np.ndarray, size: int, *, drawn: int = 0, together: int = 1) -> None:
        self.rows, self.drawn, self.together = torch.from_numpy(rows), drawn, together
        self.order: torch.Generator | None = None
        self.count = math.ceil((drawn or rows.shape[1]) / size)

    def __len__(self) -> int:
        return math.ceil(self.count / self.together)

    def __iter__(self) -> Iterator[list[Tensor]]:
        rows = self.rows
        if self.drawn:
            rows = rows[:, torch.randperm(rows.shape[1], generator=self.order)[: self.drawn]]
        batches = list(rows.tensor_split(self.count, dim=1))
        return (batches[n : n + self.together] for n in range(0, self.count, self.together))


class Learner(lightning.LightningModule):
    """Trains a network, and keeps the moving average of its weights that validated best."""

    inputs: Tensor
    response: Tensor
    weight: Tensor

    def __init__(self, job: TrainingJob, watch: Watcher, steps_an_epoch: int) -> None:
        super().__init__()
        network, rows, self.most_rises = job.network, job.rows, job.training.patience // 2 + 1
        self.automatic_optimization = False
        self.steps, self.steps_an_epoch = itertools.count(1), steps_an_epoch
        self.network, self.watch = network, watch
        self.family, self.settings = job.family, job.settings
        self.average = copy.deepcopy(network).requires_grad_(False).eval()
        pairs = zip(self.average.parameters(), network.parameters(), strict=True)
        self.pairs = [(average, current) for average, current in pairs if current.requires_grad]
        self.judged_together = rows.judged_together
        learned = rows.weight[rows.train_rows[0]]
        self.loans = float(learned.sum())
        data = {
            "inputs": rows.inputs,
            "response": rows.response,
            "weight": rows.weight / learned.mean(),
        }
        for name, values in data.items():
            tensor = torch.as_tensor(np.ascontiguousarray(values), dtype=torch.float32)
            self.register_buffer(name, tensor, persistent=False)
        self.history: list[dict[str, float]] = []
        self.best: dict[str, Tensor] = {}
        self.losses: list[Tensor] = []
        self.held: list[tuple[Tensor, Tensor]] = []

    def configure_optimizers(self) -> torch.optim.Optimizer:
        settings = self.settings
        named = list(self.network.named_parameters())
        decayed = [value for name, value in named if name.endswith("weight")]
        others = [value for name, value in named if not name.endswith("weight")]
        groups: list[dict[str, Any]] = [
            {"params": decayed, "weight_decay": settings.weight_decay},
            {"params": others},
        ]
        options: dict[str, Any] = {"lr": settings.learning_rate, "weight_decay": 0.0}
        if settings.architecture == "thesis" and settings.thesis_uses_rmsprop:
            return torch.optim.RMSprop(groups, alpha=0.9, **options)
        return torch.optim.AdamW(groups, fused=True, **options)

    def shard(self, batch: Tensor) -> Tensor:
        return batch[:, self.global_rank :: self.trainer.world_size]

    def training_step(self, batches: list[Tensor]) -> None:
        wrapped: Any = self.optimizers()
        # Lightning's own calls are what scale a mixed precision's loss and join the ranks.
        backward: Any = Tensor.backward if len(batches) > 1 else self.manual_backward
        optimizer = wrapped.optimizer if len(batches) > 1 else wrapped
        for batch in batches:
            backward(self._loss(batch))
            optimizer.step()
            # The average reaches back about an epoch, and less while there is less to reach to.
            memory = min(self.steps_an_epoch, 1 + next(self.steps) / 4)
            for average, current in self.pairs:
                average.lerp_(current.detach(), 1 / memory)
                current.grad = None

    def _loss(self, batch: Tensor) -> Tensor:
        rows = self.shard(batch)
        x, y, weight = (
            values.index_select(0, rows.flatten()).unflatten(0, rows.shape)
            for values in (self.inputs, self.response, self.weight)
        )
        eta, penalty = self.network.penalised(x, self.loans)
        deviance = (weight * self.family.deviance(eta, y)).mean()
        loss = deviance * (len(rows) / 2) + penalty
        # The ranks' gradients are averaged, so a shard that is a row short must count for less.
        if (share := rows.shape[1] * self.trainer.world_size / batch.shape[1]) != 1:
            deviance, loss = deviance * share, loss * share
        self.losses.append(deviance.detach())
        return loss

    def validation_step(self, batches: list[Tensor]) -> None:
        rows = self.shard(*batches)
        eta = self.average(self.inputs[rows[0] if len(rows) == 1 else rows]).float()
        self.held.append((rows.expand(len(eta), -1), eta))

    def on_validation_epoch_end(self) -> None:
        pairs = self._from_all_ranks(self.held)
        rows, eta = (torch.cat(parts, dim=1).to(self.device) for parts in zip(*pairs, strict=True))
        if self.judged_together:
            sums = eta.new_zeros(len(self.weight)).index_add(0, rows.flatten(), eta.flatten())
            eta = sums[rows] / rows.flatten().bincount()[rows]
        y, weight = self.response[rows].float(), self.weight[rows].float()
        held = float(self.family.refitted_deviance(eta, y, weight).mean())
        learned = float(torch.stack(self._from_all_ranks(self.losses)).mean())
        self.held, self.losses = [], []
        if not math.isfinite(held + learned):
            raise LoanlensError(
                f"The loss stopped being a number in epoch {self.current_epoch + 1}. "
                "Lower the model's `learning_rate`, or set `training.precision` to 32-true."
            )
        if all(held < epoch["validation_deviance"] for epoch in self.history):
            self.best = copy.deepcopy(self.average.state_dict())
        self.history.append({"train_deviance": learned, "validation_deviance": held})
        self.log("validation_deviance", held)
        self.watch(len(self.history), held)
        # Noise seldom lifts the deviance of averaged weights several times in a row.
        latest = [epoch["validation_deviance"] for epoch in self.history[-1 - self.most_rises :]]
        if (np.diff(latest) > 0).sum() == self.most_rises:
            self.trainer.should_stop = True

    def _from_all_ranks(self, ours: list[Any]) -> list[Any]:
        if self.trainer.world_size == 1:
            return ours
        gathered: list[Any] = [None] * self.trainer.world_size
        torch.distributed.all_gather_object(gathered, move_data_to_device(ours, "cpu"))
        return [item for items in gathered for item in items]
