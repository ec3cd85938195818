"""The one Lightning training path of all networks."""

import logging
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
from pipelines.models.neural.learner import Batches, Learner
from pipelines.models.neural.rows import Rows
from pipelines.models.neural.settings import NetworkSettings, TrainingSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import live_status

_VALIDATION_BATCH = 512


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
        self, watch: Callable[[int, float], None] = lambda epoch, deviance: None
    ) -> tuple[dict[str, Tensor], list[dict[str, float]]]:
        """The best weights, and the history."""
        loans = self.rows.train_rows.shape[1]
        size = self.training.batch_size or int(
            np.clip(loans // 100, 64, np.clip(loans // 400, 256, 4096))
        )
        is_plain = self.ranks == 1 and self.training.precision == "32-true"
        learn = Batches(self.rows.train_rows, size, shuffle=True, together=64 if is_plain else 1)
        if loans // learn.count < self.ranks:
            raise LoanlensError(
                f"A batch of {size} rows cannot be shared among {self.ranks} ranks. Raise "
                "training.batch_size, or lower training.devices."
            )
        if self.ranks > 1:
            # The ranks shuffle alike, and each draws its own dropout masks.
            learn.order = torch.Generator().set_state(self.random_state)
            torch.manual_seed(self.training.random_state + 1 + int(os.environ["RANK"]))
        learner = Learner(self.network, self.rows, self.family, self.settings, watch, learn.count)
        stop = Batches(
            _shared(self.rows.early_stopping_rows), _VALIDATION_BATCH * self.ranks, shuffle=False
        )
        with _quiet_lightning():
            _fit(_trainer(self.training), learner, learn, stop)
        return move_data_to_device(learner.best, "cpu"), learner.history


def _shared(rows: np.ndarray) -> np.ndarray:
    """One line of rows for all members, if they have the same: those are then encoded once."""
    ordered = np.sort(rows, axis=1)
    return ordered[:1] if (ordered == ordered[0]).all() else rows


def _fit(trainer: lightning.Trainer, learner: Learner, learn: Batches, stop: Batches) -> None:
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


class _StopOnRise(Callback):
    """Noise seldom lifts the deviance of averaged weights several times in a row."""

    def __init__(self, epochs: int) -> None:
        self.epochs = epochs

    def on_validation_end(self, trainer: lightning.Trainer, module: Any) -> None:
        latest = [epoch["validation_deviance"] for epoch in module.history[-1 - self.epochs :]]
        if (np.diff(latest) > 0).sum() == self.epochs:
            trainer.should_stop = True


def _trainer(training: TrainingSettings) -> lightning.Trainer:
    strategy: DDPStrategy | str = "auto"
    if is_shared := training.devices * training.num_nodes > 1:
        # The buffers hold the loans, which every rank has already.
        strategy = DDPStrategy(broadcast_buffers=False)
    callbacks = [EarlyStopping("validation_deviance", 1e-5, training.patience), _LeaveSigterm()]
    callbacks.append(_StopOnRise(training.patience // 2 + 1))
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
