"""Each model's settings. Kept apart so that reading params.yaml needs no torch or scikit-learn."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from pipelines.errors import LoanlensError
from pipelines.features.settings import AtLeastZero, Inputs
from pipelines.features.text.settings import TextSettings
from pipelines.sections import STRICT_KEYS, Count, Positive, Section, Share

Seed = Annotated[int, Field(ge=0, lt=2**32)]
Widths = Annotated[tuple[Count, ...], Field(min_length=1)]
Activation = Literal["relu", "silu", "tanh", "sigmoid"]
Optimizer = Literal["adamw", "nadam", "rmsprop"]
Shrinkage = Literal["auto", "none"]
Precision = Literal["32-true", "64-true", "bf16-mixed", "16-mixed"]


@dataclass(kw_only=True, eq=False, repr=False)
class ScorecardSettings:
    __pydantic_config__ = STRICT_KEYS

    inputs: Literal["woe", "raw"] = "woe"
    selection: Literal["none", "forward", "backward"] = "none"
    criterion: Literal["aic", "bic"] = "aic"
    resamples: Annotated[int, Field(ge=0)] = 0
    penalty: Literal["none", "elastic_net"] = "none"
    alpha: Positive | None = None
    l1_ratio: Share = 0.5
    wrong_sign: Literal["drop_weak", "drop", "flag"] = "drop_weak"
    shrinkage: Shrinkage = "auto"
    random_state: Seed = 0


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

    def filled_in(self) -> Self:
        keys = ("inputs", "widths", "activation", "optimizer")
        usual: Any = zip(keys, self.architectures[self.architecture], strict=True)
        return replace(self, **{key: getattr(self, key) or value for key, value in usual})


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnetSettings(NetworkSettings):
    architectures = {
        "default": ("smooth", (64, 64), "silu", "adamw"),
        "thesis": ("minmax", (28, 23, 59, 19, 39, 51), "relu", "adamw"),
    }

    members: Count = 10
    learning_rate: Positive = 3e-3
    weight_decay: AtLeastZero = 0.3
    stacks: Count = 1
    pull: AtLeastZero = 0.5
    selection: Literal["none", "noise", "backward", "dropout"] = "none"
    noise_test: bool = False
    text: TextSettings | None = None

    def filled_in(self) -> Self:
        if self.selection == "backward" and self.members < 3:
            raise LoanlensError(
                "Backward selection compares members, so it needs at least 3. Raise `members`, "
                "or change `selection`."
            )
        return replace(super().filled_in(), text=self.text or TextSettings())


@dataclass(kw_only=True, eq=False, repr=False)
class TLFNSettings(NetworkSettings):
    architectures = {
        "default": ("smooth", (64, 32), "relu", "adamw"),
        "thesis": ("woe", (30, 511), "relu", "rmsprop"),
    }

    width_choices: tuple[Widths, ...] = ()
    folds: Annotated[int, Field(ge=2)] = 5


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutSettings(NetworkSettings):
    architectures = {
        "default": ("smooth", (64, 32), "relu", "adamw"),
        "thesis": ("standard", (400, 400, 400), "relu", "adamw"),
    }

    _usual: ClassVar[dict[str, dict[str, Any]]] = {
        "default": {"members": 10, "keep": 0.9, "length_scale": 1.0},
        "thesis": {"members": 1, "keep": 0.75, "length_scale": 5.0},
    }

    members: Count | None = None  # type: ignore[assignment]
    weight_decay: AtLeastZero = 0.0
    keep: Annotated[float, Field(gt=0, le=1)] | None = None
    length_scale: AtLeastZero | None = None
    passes: Annotated[int, Field(ge=2)] = 100
    resample: bool | None = None
    pass_precision: Literal["float64", "float32", "bfloat16"] = "float32"
    undersample: Annotated[float, Field(ge=1)] = 20.0
    """For a panel: the rows without an event that are kept for each row with one."""

    def filled_in(self) -> Self:
        usual = self._usual[self.architecture]
        own: Any = {key: value for key, value in usual.items() if getattr(self, key) is None}
        members = self.members or own["members"]
        if self.resample and members == 1:
            raise LoanlensError(
                "resample gives each member other rows, so it needs at least 2. Raise `members`, "
                "or set `resample` to false."
            )
        if self.passes < members and self.resample is False:
            raise LoanlensError(f"{members} members need at least as many passes. Raise `passes`.")
        own["resample"] = members > 1 if self.resample is None else self.resample
        return replace(super().filled_in(), **own)


DROPOUT_IN_FORMAT_1 = {
    "members": 1,
    "keep": 0.75,
    "length_scale": 5.0,
    "resample": False,
    "pass_precision": "float64",
}
"""What a bundle or a params.yaml of that format means where it is silent."""


@dataclass(kw_only=True, eq=False, repr=False)
class HybridSettings:
    __pydantic_config__ = STRICT_KEYS

    share: Share | None = None
    """Of the loans, those that the network takes. Without it, the validation rows decide."""


class TuningSettings(Section):
    trials: Count = 20
    minutes: Positive | None = None
    """No trial starts after so long."""
    every: Count | None = None
    """Months after which a refit searches again. Without it, the last result stands."""
