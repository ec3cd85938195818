"""The one Lightning training path of all networks."""

import copy
import logging
import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import lightning
import numpy as np
import pandas as pd
import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.plugins.environments import LightningEnvironment
from torch import Tensor

from pipelines.errors import LoanlensError
from pipelines.models.families import Family
from pipelines.models.layers import Network
from pipelines.models.rows import Rows
from pipelines.models.settings import NetworkSettings, TrainingSettings
from pipelines.progress import live_status

_VALIDATION_BATCH = 512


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
    response: Tensor
    weight: Tensor

    def __init__(
        self,
        network: Network,
        rows: Rows,
        family: Family,
        settings: NetworkSettings,
        watch: Callable[[int, float], None],
    ) -> None:
        super().__init__()
        self.network, self.family, self.settings, self.watch = network, family, settings, watch
        self.average = copy.deepcopy(network).requires_grad_(False).eval()
        pairs = zip(self.average.parameters(), network.parameters(), strict=True)
        self.pairs = [(average, current) for average, current in pairs if current.requires_grad]
        self.judged_together = rows.judged_together
        learned = rows.weight[rows.learn[0]]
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
        if settings.optimizer == "rmsprop":
            return torch.optim.RMSprop(groups, alpha=0.9, **options)
        if settings.optimizer == "nadam":
            return torch.optim.NAdam(groups, decoupled_weight_decay=True, **options)
        return torch.optim.AdamW(groups, fused=True, **options)

    def training_step(self, rows: Tensor) -> Tensor:
        eta, penalty = self.network.penalised(self.inputs[rows], self.loans)
        deviance = (self.weight[rows] * self.family.deviance(eta, self.response[rows])).mean()
        self.losses.append(deviance.detach())
        return deviance / 2 * len(rows) + penalty

    def on_train_batch_end(self, *_: Any) -> None:
        # The average reaches back about an epoch, and less while there is less to reach back to.
        memory = min(self.trainer.num_training_batches, 1 + self.global_step / 4)
        with torch.no_grad():
            for average, current in self.pairs:
                average.lerp_(current, 1 / memory)

    def validation_step(self, rows: Tensor) -> None:
        eta = self.average(self.inputs[rows[0] if len(rows) == 1 else rows]).float()
        self.held.append((rows.expand(len(eta), -1), eta))

    def on_validation_epoch_end(self) -> None:
        rows, eta = (torch.cat(parts, dim=1) for parts in zip(*self.held, strict=True))
        if self.judged_together:
            sums = eta.new_zeros(len(self.weight)).index_add(0, rows.flatten(), eta.flatten())
            eta = sums[rows] / rows.flatten().bincount()[rows]
        y, weight = self.response[rows].float(), self.weight[rows].float()
        held = float(self.family.levelled_deviance(eta, y, weight).mean())
        learned = float(torch.stack(self.losses).mean())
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
        self.watch(len(self.history), held)


def train(
    network: Network,
    rows: Rows,
    family: Family,
    settings: NetworkSettings,
    training: TrainingSettings,
    *,
    task: str,
    watch: Callable[[int, float], None] | None,
) -> pd.DataFrame:
    """Train `network` in place, and return each epoch's training and validation deviance."""
    network.start(rows, family)
    loans = rows.learn.shape[1]
    size = training.batch_size or int(np.clip(loans // 100, 64, np.clip(loans // 400, 256, 4096)))
    with _quiet_lightning(), live_status(task) as show:

        def after_epoch(epoch: int, deviance: float) -> None:
            show(f"epoch {epoch}, validation deviance {deviance:.4f}")
            if watch:
                watch(epoch, deviance)

        learner = Learner(network, rows, family, settings, after_epoch)
        _trainer(training).fit(
            learner,
            _Batches(rows.learn, size, shuffle=True),
            _Batches(_shared(rows.stop), _VALIDATION_BATCH, shuffle=False),
        )
    network.load_state_dict(learner.best)
    return pd.DataFrame(
        learner.history, index=pd.RangeIndex(1, len(learner.history) + 1, name="epoch")
    )


def _shared(rows: np.ndarray) -> np.ndarray:
    """One line of rows for all members, if they have the same: those are then encoded once."""
    ordered = np.sort(rows, axis=1)
    return ordered[:1] if (ordered == ordered[0]).all() else rows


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
