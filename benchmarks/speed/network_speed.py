"""LocalGLMnet beside EBM, LightGBM and plain Lightning."""

import logging
import time
import warnings
from collections.abc import Iterator
from typing import Any

import lightgbm
import lightning
import numpy as np
import torch
from interpret.glassbox import ExplainableBoostingClassifier
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from benchmarks.measuring import race, seconds, side_by_side
from benchmarks.tables import folds, read_table
from pipelines import LocalGLMnet, auc
from pipelines.models.neural.families import Bernoulli
from pipelines.models.neural.layers import Network, Shape
from pipelines.models.neural.rows import Rows
from pipelines.models.neural.settings import TrainingSettings
from pipelines.models.neural.training import train
from pipelines.models.tlfn.settings import TLFNSettings
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer

ROWS, COLUMNS, WIDTHS, BATCH, EPOCHS = 30_000, 40, (64, 32), 256, 6


class PlainNetwork(lightning.LightningModule):
    def __init__(self) -> None:
        super().__init__()
        first, second = WIDTHS
        hidden = [nn.Linear(COLUMNS, first), nn.ReLU(), nn.Linear(first, second), nn.ReLU()]
        self.layers, self.ends = nn.Sequential(*hidden, nn.Linear(second, 1)), list[float]()

    def training_step(self, batch: list[torch.Tensor]) -> torch.Tensor:
        return nn.functional.binary_cross_entropy_with_logits(self.layers(batch[0])[:, 0], batch[1])

    def on_train_epoch_end(self) -> None:
        self.ends.append(time.perf_counter())

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.AdamW(self.parameters())


def plain_epoch(x: np.ndarray, y: np.ndarray) -> float:
    network, data = PlainNetwork(), TensorDataset(torch.from_numpy(x), torch.from_numpy(y).float())
    quiet: Any = dict.fromkeys(
        ["logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary"], False
    )
    lightning.Trainer(max_epochs=EPOCHS, accelerator="cpu", **quiet).fit(
        network, DataLoader(data, BATCH, shuffle=True)
    )
    return float(np.median(np.diff(network.ends)))


def our_epoch(x: np.ndarray, y: np.ndarray, members: int) -> float:
    """It also validates on 512 rows and keeps a moving average, which the plain one does not."""
    settings, ends = TLFNSettings(inputs="standard", widths=WIDTHS, members=members).filled_in(), []
    learn = np.random.default_rng(0).permuted(np.tile(np.arange(ROWS), (members, 1)), axis=1)
    train(
        Network(settings, Shape(members, COLUMNS, COLUMNS)),
        Rows(x, y, np.ones(ROWS), learn, learn[[0] * members, :512]),
        Bernoulli(),
        settings,
        TrainingSettings(max_epochs=EPOCHS, patience=EPOCHS, batch_size=BATCH),
        task="",
        watch=lambda epoch, deviance: ends.append(time.perf_counter()),
    )
    return float(np.median(np.diff(ends)))


def epochs() -> Iterator[list[str]]:
    logging.getLogger("lightning.pytorch").setLevel(logging.ERROR)
    torch.set_num_threads(1)
    x = np.random.default_rng(0).normal(size=(ROWS, COLUMNS)).astype(np.float32)
    y = (np.random.default_rng(1).logistic(size=ROWS) < x[:, 0] - 2).astype(float)
    with warnings.catch_warnings(action="ignore"):
        plain = plain_epoch(x, y)
    peer = "the same network in plain Lightning with a `DataLoader`"
    yield race("An epoch of one network", peer, (our_epoch(x, y, 1), plain))
    yield race(
        "An epoch of eight members", "eight such plain fits", (our_epoch(x, y, 8), 8 * plain)
    )


def against_trees() -> Iterator[list[str]]:
    X, y = read_table("lending_club_application")
    test = next(folds(len(y)))
    ours, peer = LocalGLMnet(), ExplainableBoostingClassifier(outer_bags=4, n_jobs=1)
    with warnings.catch_warnings(action="ignore"):
        times = side_by_side(
            lambda: ours.fit(X[~test], y[~test]), lambda: peer.fit(X[~test], y[~test]), 1
        )
    aucs = [auc(y[test], model.predict_proba(X[test])[:, 1]) for model in (ours, peer)]
    also = f"; AUC {aucs[0]:.4f} against {aucs[1]:.4f}"
    work = "LocalGLMnet on `lending_club_application`"
    yield race(work, "EBM with four outer bags", times, also=also)

    typed = X.astype(dict.fromkeys(X.select_dtypes("str"), "category"))
    trees = lightgbm.LGBMClassifier(n_jobs=1, verbose=-1).fit(typed[~test], y[~test])
    rows, scorer = np.resize(np.arange(len(X)), 100_000), Scorer(ours, Policy())
    loans, same = X.iloc[rows].reset_index(drop=True), typed.iloc[rows]
    times = (
        seconds(lambda: scorer.score(loans)),
        seconds(lambda: trees.predict(same, pred_contrib=True)),
    )
    yield race(
        "LocalGLMnet PDs with reasons for 100,000 loans", "LightGBM with `pred_contrib`", times
    )
