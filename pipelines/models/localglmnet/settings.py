"""LocalGLMnet's settings."""

from dataclasses import dataclass, replace
from typing import Literal, Self

from pipelines.errors import LoanlensError
from pipelines.features.settings import AtLeastZero
from pipelines.features.text.settings import TextSettings
from pipelines.models.neural.settings import NetworkSettings
from pipelines.sections import Count, Positive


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
