"""LocalGLMnet's settings."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

from pipelines.features.settings import AtLeastZero
from pipelines.features.text.settings import TextSettings
from pipelines.models.neural.settings import NetworkSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Count


@dataclass(kw_only=True, eq=False, repr=False)
class LocalGLMnetSettings(NetworkSettings):
    usual: ClassVar[dict[str, Any]] = {"widths": (64, 64), "activation": "silu", "members": 10}
    usual |= {"learning_rate": 3e-3, "weight_decay": 0.3, "text": TextSettings.model_construct()}
    thesis = {"inputs": "minmax", "widths": (28, 23, 59, 19, 39, 51), "activation": "relu"}

    stacks: Count = 1
    """The number of networks in a row. Each further one rescales the contributions of the one
    before."""
    pull: AtLeastZero = 0.5
    """How strongly the hidden layers' additions are pulled towards zero. It is divided by the root
    of the number of loans."""
    selection: Literal["none", "noise", "backward", "dropout"] = "none"
    """The method that drops features before the network is trained."""
    noise_test: bool = False
    """Whether the noise test runs for its band alone, and drops nothing."""
    text: TextSettings | None = None
    """How columns of free text are read."""

    def filled_in(self) -> Self:
        if self.selection == "backward" and self.members in (1, 2):
            raise LoanlensError(
                "Backward selection compares members, so it needs at least 3. Raise `members`, "
                "or change `selection`."
            )
        return super().filled_in()
