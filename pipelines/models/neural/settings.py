"""The settings that all networks share."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from pipelines.features.settings import AtLeastZero, Inputs
from pipelines.models.base.settings import ModelSettings, RunSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Count, Positive, Section

Widths = Annotated[tuple[Count, ...], Field(min_length=1)]
Activation = Literal["relu", "leaky_relu", "prelu", "silu", "tanh", "sigmoid"]
Precision = Literal["32-true", "64-true", "bf16-mixed", "16-mixed"]


@dataclass(kw_only=True, eq=False, repr=False)
class TrainingSettings(RunSettings):
    """What all networks share: the `training` section of params.yaml."""

    max_epochs: Count = 200
    """The most epochs. An epoch is a pass over the training rows or, if there are over 250,000,
    over a new draw of that many."""
    patience: Count = 5
    """Training stops after so many epochs without a gain on held-out loans, or once their
    deviance has risen in more than half as many in a row."""
    batch_size: Count | None = None
    """The rows in each training step. The default is 1% of the rows that a network trains on, kept
    within 64 to 256. Above about 100,000 rows it is 0.25% of the rows in an epoch."""
    accelerator: Literal["cpu", "gpu", "auto"] = "cpu"
    """The kind of device that trains."""
    precision: Precision = "32-true"
    """Lightning's precision. It applies to training only."""
    devices: Count = 1
    """The devices on each node. On a CPU they are processes."""
    num_nodes: Count = 1
    """The number of machines that share each training."""

    @property
    def is_one_cpu_process(self) -> bool:
        return self.accelerator == "cpu" and self.devices * self.num_nodes == 1


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkSettings(ModelSettings):
    """A setting that is None follows the `architecture`."""

    usual: ClassVar[dict[str, Any]]
    thesis: ClassVar[dict[str, Any]]
    """Where the published network differs from the usual one."""
    thesis_uses_rmsprop: ClassVar[bool] = False

    architecture: Literal["default", "thesis"] = "default"
    """`thesis` gives the published network. It decides the keys that have no default here: the
    manual's page The networks lists their values."""
    inputs: Inputs | None = None
    """How features are encoded. `smooth` is normal scores with ramps, and `standard` and `minmax`
    are scaled values. All three have one-hot levels."""
    widths: Widths | None = None
    """The number of units in each hidden layer."""
    activation: Activation | None = None
    """The hidden layers' activation. `leaky_relu` has a slope of 0.01 below zero, and under `prelu`
    each member learns that slope."""
    members: Count | None = None
    """The number of networks that are averaged."""
    learning_rate: Positive | None = None
    """The size of the optimizer's steps."""
    weight_decay: AtLeastZero | None = None
    """How strongly each step pulls the weights towards zero."""
    balance: bool = False
    """Whether each member trains on as many good loans as bad ones."""

    def for_a_regressor(self) -> Self:
        if self.balance:
            raise LoanlensError("balance draws good and bad loans, so it is not for a regressor.")
        return self

    def filled_in(self) -> Self:
        values = {"inputs": "smooth", "activation": "relu", "learning_rate": 2e-3} | self.usual
        values |= self.thesis if self.architecture == "thesis" else {}
        unset: Any = {key: value for key, value in values.items() if getattr(self, key) is None}
        return replace(self, **unset)


class TuningSettings(Section):
    trials: Count = 20
    """The number of trials for each network."""
    minutes: Positive | None = None
    """No trial of a network starts after so many minutes."""
    every: Count | None = None
    """The months after which a refit searches again. Without it, the last result stands."""
