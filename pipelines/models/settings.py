"""Each model's settings. Kept apart so that reading params.yaml needs no torch or scikit-learn."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from pipelines.features.settings import AtLeastZero, Inputs
from pipelines.sections import STRICT_KEYS, Count, Positive, Share

Seed = Annotated[int, Field(ge=0, lt=2**32)]
Widths = Annotated[tuple[Count, ...], Field(min_length=1)]
Activation = Literal["relu", "silu", "tanh", "sigmoid"]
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


@dataclass(kw_only=True, eq=False, repr=False)
class NetworkSettings:
    __pydantic_config__ = STRICT_KEYS

    inputs: Inputs = "smooth"
    pieces: Annotated[int, Field(ge=0, le=256)] = 12
    widths: Widths = (64, 32)
    activation: Activation = "relu"
    members: Count = 5
    optimizer: Literal["adamw", "nadam", "rmsprop"] = "adamw"
    learning_rate: Positive = 2e-3
    weight_decay: AtLeastZero = 0.01


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnetSettings(NetworkSettings):
    widths: Widths = (96, 96)
    activation: Activation = "silu"


@dataclass(kw_only=True, eq=False, repr=False)
class TLFNSettings(NetworkSettings):
    pass


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutSettings(NetworkSettings):
    widths: Widths = (128, 64)
    members: Count = 1
    weight_decay: AtLeastZero = 0.0
    keep: Annotated[float, Field(gt=0, le=1)] = 0.75
    length_scale: AtLeastZero = 5.0
    passes: Annotated[int, Field(ge=2)] = 100
