"""The dropout network's settings."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from pipelines.features.settings import AtLeastZero
from pipelines.models.neural.settings import Activation, NetworkSettings, Widths
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Count, Label, Positive, Section

Keep = Annotated[float, Field(gt=0, le=1)]
Undersample = Annotated[float, Field(ge=1)]


class EventNetwork(Section):
    """What one event's network has of its own. Members and passes are the same for all events."""

    widths: Widths | None = None
    """This event's own `widths`."""
    activation: Activation | None = None
    """This event's own `activation`."""
    keep: Keep | None = None
    """This event's own `keep`."""
    length_scale: AtLeastZero | None = None
    """This event's own `length_scale`."""
    learning_rate: Positive | None = None
    """This event's own `learning_rate`."""
    undersample: Undersample | None = None
    """This event's own `undersample`."""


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
    """The number of networks that are averaged. The default is 10, or 1 for `thesis`."""
    weight_decay: AtLeastZero = 0.0
    keep: Keep | None = None
    """The share of the hidden units that dropout keeps. The default is 0.9, or 0.75 for
    `thesis`."""
    length_scale: AtLeastZero | None = None
    """The prior's length-scale, which sets the penalty on the weights. The default is 1, or 5 for
    `thesis`."""
    passes: Annotated[int, Field(ge=2)] = 100
    """The number of dropout masks in a prediction, if the members are not resampled."""
    resample: bool | None = None
    """Whether each member learns from its own half of the rows. By default several members do."""
    pass_precision: Literal["float64", "float32", "bfloat16"] = "float32"
    """The precision of the passes. `bfloat16` is quicker on a processor that has it."""
    undersample: Undersample = 20.0
    """For a panel, the rows without an event that are kept for each row with one."""
    events: dict[Label, EventNetwork] | None = None
    """For a panel, the settings in which each event's network differs from the others."""

    def for_event(self, event: str) -> Self:
        own = (self.events or {}).get(event) or EventNetwork()
        return replace(self, **own.model_dump(exclude_none=True))

    def filled_in(self) -> Self:
        usual = self._usual[self.architecture]
        filled: Any = {key: value for key, value in usual.items() if getattr(self, key) is None}
        members = self.members or filled["members"]
        if self.resample and members == 1:
            raise LoanlensError(
                "resample gives each member other rows, so it needs at least 2. Raise `members`, "
                "or set `resample` to false."
            )
        if self.passes < members and self.resample is False:
            raise LoanlensError(f"{members} members need at least as many passes. Raise `passes`.")
        filled["resample"] = members > 1 if self.resample is None else self.resample
        return replace(super().filled_in(), **filled)
