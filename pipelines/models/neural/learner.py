"""What Lightning is given: the batches, and a network's steps and validation."""

import copy
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import lightning
import numpy as np
import torch
from lightning.fabric.utilities import move_data_to_device
from torch import Tensor

from pipelines.models.neural.families import Family
from pipelines.models.neural.layers import Network
from pipelines.models.neural.rows import Rows
from pipelines.models.neural.settings import NetworkSettings
from pipelines.plumbing.errors import LoanlensError


class Batches:
    """Row numbers to slice whole tensors with, which is several times faster than a DataLoader.

    Each batch is the same on every rank, which takes its own `shard` of it. Lightning is handed
    several `together`, since its hooks cost as much as a small network's step.
    """

    def __init__(self, rows: np.ndarray, size: int, *, shuffle: bool, together: int = 1) -> None:
        self.rows, self.shuffle, self.together = torch.from_numpy(rows), shuffle, together
        self.order: torch.Generator | None = None
        self.count = math.ceil(rows.shape[1] / size)

    def __len__(self) -> int:
        return math.ceil(self.count / self.together)

    def __iter__(self) -> Iterator[list[Tensor]]:
        rows = self.rows
        if self.shuffle:
            rows = rows[:, torch.randperm(rows.shape[1], generator=self.order)]
        batches = list(rows.tensor_split(self.count, dim=1))
        return (batches[n : n + self.together] for n in range(0, self.count, self.together))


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
        steps_an_epoch: int,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.steps, self.steps_an_epoch = itertools.count(1), steps_an_epoch
        self.network, self.family, self.settings, self.watch = network, family, settings, watch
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
        held = float(self.family.levelled_deviance(eta, y, weight).mean())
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

    def _from_all_ranks(self, ours: list[Any]) -> list[Any]:
        if self.trainer.world_size == 1:
            return ours
        gathered: list[Any] = [None] * self.trainer.world_size
        torch.distributed.all_gather_object(gathered, move_data_to_device(ours, "cpu"))
        return [item for items in gathered for item in items]
