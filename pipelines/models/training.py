"""The one Lightning training path of all networks."""

import copy
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import lightning
import numpy as np
import pandas as pd
import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as log_loss

from pipelines.errors import LoanlensError
from pipelines.models.layers import Network
from pipelines.models.settings import NetworkSettings, TrainingSettings
from pipelines.progress import live_status

_VALIDATION_BATCH = 4096


@dataclass(frozen=True)
class Rows:
    """Encoded loans, and as (members, loans) which of them each member learns from and stops on."""

    inputs: np.ndarray
    bad: np.ndarray
    weight: np.ndarray
    learn: np.ndarray
    stop: np.ndarray


class _Batches:
    """Row numbers to slice whole tensors with, which is several times faster than a DataLoader."""

    def __init__(self, rows: np.ndarray, size: int, *, shuffle: bool) -> None:
        self.rows, self.shuffle = torch.from_numpy(rows), shuffle
        self.count = math.ceil(rows.shape[1] / size)

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Tensor]:
        rows = self.rows[:, torch.randperm(self.rows.shape[1])] if self.shuffle else self.rows
        return iter(rows.tensor_split(self.count, dim=1))


class Learner(lightning.LightningModule):
    """Trains a network, and keeps the moving average of its weights that validated best."""

    inputs: Tensor
    bad: Tensor
    weight: Tensor

    def __init__(
        self, network: Network, rows: Rows, settings: NetworkSettings, show: Callable[[str], None]
    ) -> None:
        super().__init__()
        self.network, self.settings, self.show = network, settings, show
        self.average = copy.deepcopy(network).requires_grad_(False).eval()
        self.pairs = list(self.average.parameters()), list(network.parameters())
        learned = rows.weight[rows.learn[0]]
        self.loans = float(learned.sum())
        data = {"inputs": rows.inputs, "bad": rows.bad, "weight": rows.weight / learned.mean()}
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
        if settings.optimizer == "rmsprop":
            return torch.optim.RMSprop(groups, alpha=0.9, **options)
        if settings.optimizer == "nadam":
            return torch.optim.NAdam(groups, decoupled_weight_decay=True, **options)
        return torch.optim.AdamW(groups, fused=True, **options)

    def training_step(self, rows: Tensor) -> Tensor:
        log_odds = self.network(self.inputs[rows])
        loss = log_loss(log_odds, self.bad[rows], self.weight[rows])
        self.losses.append(loss.detach())
        return loss * len(rows) + self.network.penalty(self.loans)

    def on_train_batch_end(self, *_: Any) -> None:
        # The average reaches back about an epoch, and less while there is less to reach back to.
        memory = min(self.trainer.num_training_batches, 1 + self.global_step / 4)
        with torch.no_grad():
            for average, current in zip(*self.pairs, strict=True):
                average.lerp_(current, 1 / memory)

    def validation_step(self, rows: Tensor) -> None:
        self.held.append((rows, self.average(self.inputs[rows]).float()))

    def on_validation_epoch_end(self) -> None:
        rows, log_odds = (torch.cat(parts, dim=1) for parts in zip(*self.held, strict=True))
        held = _levelled_deviance(log_odds, self.bad[rows].float(), self.weight[rows].float())
        learned = 2 * float(torch.stack(self.losses).mean())
        self.held, self.losses = [], []
        if not math.isfinite(held + learned):
            raise LoanlensError(
                f"The loss stopped being a number in epoch {self.current_epoch + 1}. "
                "Lower `learning_rate`, or set `precision` to 32-true."
            )
        if all(held < epoch["validation_deviance"] for epoch in self.history):
            self.best = copy.deepcopy(self.average.state_dict())
        self.history.append({"train_deviance": learned, "validation_deviance": held})
        self.log("validation_deviance", held)
        self.show(f"epoch {len(self.history)}, validation deviance {held:.4f}")


def _levelled_deviance(log_odds: Tensor, bad: Tensor, weight: Tensor) -> float:
    """The members' mean deviance, each with its intercept refitted.

    Later vintages default more or less than earlier ones. Stopping should judge what a network
    has learned about loans, not reward an epoch whose level happens to be off the same way.
    """
    for _ in range(6):
        p = log_odds.sigmoid()
        slope = (weight * p * (1 - p)).sum(1, keepdim=True).clamp(min=1e-9)
        log_odds = log_odds + ((weight * (bad - p)).sum(1, keepdim=True) / slope).clamp(-1, 1)
    return 2 * float(log_loss(log_odds, bad, weight, reduction="sum") / weight.sum())


def train(
    network: Network,
    rows: Rows,
    settings: NetworkSettings,
    training: TrainingSettings,
    *,
    task: str,
) -> pd.DataFrame:
    """Train `network` in place, and return each epoch's training and validation deviance."""
    size = training.batch_size or int(np.clip(rows.learn.shape[1] // 100, 64, 4096))
    with _quiet_lightning(), live_status(task) as show:
        learner = Learner(network, rows, settings, show)
        _trainer(training).fit(
            learner,
            _Batches(rows.learn, size, shuffle=True),
            _Batches(rows.stop, _VALIDATION_BATCH, shuffle=False),
        )
    network.load_state_dict(learner.best)
    return pd.DataFrame(
        learner.history, index=pd.RangeIndex(1, len(learner.history) + 1, name="epoch")
    )


def _trainer(training: TrainingSettings) -> lightning.Trainer:
    try:
        return lightning.Trainer(
            accelerator=training.accelerator,
            devices=1,
            precision=training.precision,
            max_epochs=training.max_epochs,
            callbacks=[EarlyStopping("validation_deviance", 1e-5, training.patience)],
            # Left to itself, Lightning takes a cluster's variables as an order to distribute.
            plugins=[LightningEnvironment()],
            num_sanity_val_steps=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )
    except MisconfigurationException as error:
        raise LoanlensError(
            f"Training cannot run with accelerator {training.accelerator} here: {error}"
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
