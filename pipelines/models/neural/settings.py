"""The settings that all networks share."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from pipelines.errors import LoanlensError
from pipelines.features.settings import AtLeastZero, Inputs
from pipelines.models.base.settings import Seed, Shrinkage
from pipelines.sections import STRICT_KEYS, Count, Positive, Section

Widths = Annotated[tuple[Count, ...], Field(min_length=1)]
Activation = Literal["relu", "leaky_relu", "prelu", "silu", "tanh", "sigmoid"]
Optimizer = Literal["adamw", "nadam", "rmsprop"]
Precision = Literal["32-true", "64-true", "bf16-mixed", "16-mixed"]


@dataclass(kw_only=True, eq=False, repr=False)
class TrainingSettings:
    """What all networks share: the `training` section of params.yaml."""

    __pydantic_config__ = STRICT_KEYS

    max_epochs: Count = 200
    patience: Count = 5
    batch_size: Count | None = None
    random_state: Seed = 0
    accelerator: Literal["cpu", "gpu", "auto"] = "cpu"
    precision: Precision = "32-true"
    threads: Count = 1
    devices: Count = 1
    """On each node. On a CPU they are processes."""
    num_nodes: Count = 1
    strategy: Literal["auto", "ddp", "ddp_find_unused_parameters_true"] = "auto"

    @property
    def is_one_cpu_process(self) -> bool:
        return self.accelerator == "cpu" and self.devices * self.num_nodes == 1


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkSettings:
    """`inputs`, `widths`, `activation` and `optimizer` follow the `architecture`, unless set."""

    __pydantic_config__ = STRICT_KEYS
    architectures: ClassVar[dict[str, tuple[Inputs, tuple[int, ...], Activation, Optimizer]]]

    architecture: Literal["default", "thesis"] = "default"
    inputs: Inputs | None = None
    widths: Widths | None = None
    activation: Activation | None = None
    optimizer: Optimizer | None = None
    pieces: Annotated[int, Field(ge=0, le=256)] = 12
    members: Count = 5
    learning_rate: Positive = 2e-3
    weight_decay: AtLeastZero = 0.01
    balance: bool = False
    shrinkage: Shrinkage = "auto"

    def for_a_regressor(self) -> Self:
        if self.balance:
            raise LoanlensError("balance draws good and bad loans, so it is not for a regressor.")
        return self

    def filled_in(self) -> Self:
        keys = ("inputs", "widths", "activation", "optimizer")
        usual: Any = zip(keys, self.architectures[self.architecture], strict=True)
        return replace(self, **{key: getattr(self, key) or value for key, value in usual})


class TuningSettings(Section):
    trials: Count = 20
    minutes: Positive | None = None
    """No trial starts after so long."""
    every: Count | None = None
    """Months after which a refit searches again. Without it, the last result stands."""
