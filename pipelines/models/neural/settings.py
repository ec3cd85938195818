"""The settings that all networks share."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from pipelines.features.settings import AtLeastZero, Inputs
from pipelines.models.base.settings import Seed, Shrinkage
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import STRICT_KEYS, Count, Positive, Section

Widths = Annotated[tuple[Count, ...], Field(min_length=1)]
Activation = Literal["relu", "leaky_relu", "prelu", "silu", "tanh", "sigmoid"]
Optimizer = Literal["adamw", "nadam", "rmsprop"]
Precision = Literal["32-true", "64-true", "bf16-mixed", "16-mixed"]


@dataclass(kw_only=True, eq=False, repr=False)
class TrainingSettings:
    """What all networks share: the `training` section of params.yaml."""

    __pydantic_config__ = STRICT_KEYS

    max_epochs: Count = 200
    """The most passes over the training rows."""
    patience: Count = 5
    """Training stops after so many epochs without a gain on held-out loans."""
    stop_on_rise: bool = True
    """Whether training also stops once the held-out deviance has risen in each of more than half
    that many epochs in a row. The network is then overfitting."""
    batch_size: Count | None = None
    """The rows in each training step. The default is 1% of the rows that a network trains on, kept
    within 64 to 256. Above about 100,000 rows it is 0.25%, up to 4,096."""
    random_state: Seed = 0
    """The seed of the starting weights and of the order of the rows."""
    accelerator: Literal["cpu", "gpu", "auto"] = "cpu"
    """The kind of device that trains."""
    precision: Precision = "32-true"
    """Lightning's precision. It applies to training only."""
    threads: Count = 1
    """The threads of each fit. Their number decides how sums are rounded, and so the exact
    result."""
    devices: Count = 1
    """The devices on each node. On a CPU they are processes."""
    num_nodes: Count = 1
    """The number of machines that share each training."""
    strategy: Literal["auto", "ddp", "ddp_find_unused_parameters_true"] = "auto"
    """Lightning's strategy for several devices."""

    @property
    def is_one_cpu_process(self) -> bool:
        return self.accelerator == "cpu" and self.devices * self.num_nodes == 1


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkSettings:
    """`inputs`, `widths`, `activation` and `optimizer` follow the `architecture`, unless set."""

    __pydantic_config__ = STRICT_KEYS
    architectures: ClassVar[dict[str, tuple[Inputs, tuple[int, ...], Activation, Optimizer]]]

    architecture: Literal["default", "thesis"] = "default"
    """`thesis` gives the published network. It decides `inputs`, `widths`, `activation` and
    `optimizer`, unless they are set themselves."""
    inputs: Inputs | None = None
    """How features are encoded. `smooth` is normal scores with ramps, and `standard` and `minmax`
    are scaled values. All three have one-hot levels."""
    widths: Widths | None = None
    """The number of units in each hidden layer."""
    activation: Activation | None = None
    """The hidden layers' activation. `leaky_relu` has a slope of 0.01 below zero, and under `prelu`
    each member learns that slope."""
    optimizer: Optimizer | None = None
    """The method that updates the weights."""
    pieces: Annotated[int, Field(ge=0, le=256)] = 12
    """With `smooth` inputs, the number of ramps for each number."""
    members: Count = 5
    """The number of networks that are averaged."""
    learning_rate: Positive = 2e-3
    """The size of the optimizer's steps."""
    weight_decay: AtLeastZero = 0.01
    """How strongly each step pulls the weights towards zero."""
    balance: bool = False
    """Whether each member trains on as many good loans as bad ones."""
    shrinkage: Shrinkage = "auto"
    """Whether the loans choose how far the model is shrunk. Regressors are not shrunk."""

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
    """The number of trials for each network."""
    minutes: Positive | None = None
    """No trial of a network starts after so many minutes."""
    every: Count | None = None
    """The months after which a refit searches again. Without it, the last result stands."""
