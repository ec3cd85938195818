"""The dropout network's settings."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from pydantic import Field

from pipelines.features.settings import AtLeastZero
from pipelines.models.neural.settings import Activation, NetworkSettings, Widths
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Label, Section

Keep = Annotated[float, Field(gt=0, le=1)]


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


@dataclass(kw_only=True, eq=False, repr=False)
class DropoutSettings(NetworkSettings):
    usual = {
        "widths": (64, 32),
        "members": 10,
        "weight_decay": 0.0,
        "keep": 0.9,
        "length_scale": 1.0,
    }
    thesis = {
        "inputs": "standard",
        "widths": (400, 400, 400),
        "members": 1,
        "keep": 0.75,
        "length_scale": 5.0,
    }

    keep: Keep | None = None
    """The share of the hidden units that dropout keeps. The default is 0.9, or 0.75 for
    `thesis`."""
    length_scale: AtLeastZero | None = None
    """The prior's length-scale, which sets the penalty on the weights. The default is 1, or 5 for
    `thesis`."""
    resample: bool | None = None
    """Whether each member learns from its own half of the rows. By default several members do."""
    pass_precision: Literal["float64", "float32", "bfloat16"] = "float32"
    """The precision of the passes. `bfloat16` is quicker on a processor that has it."""
    events: dict[Label, EventNetwork] | None = None
    """For a panel, the settings in which each event's network differs from the others."""

    def for_event(self, event: str) -> Self:
        changes = (self.events or {}).get(event) or EventNetwork()
        return replace(self, **changes.model_dump(exclude_none=True))

    def filled_in(self) -> Self:
        filled = super().filled_in()
        if self.resample and filled.members == 1:
            raise LoanlensError(
                "resample gives each member other rows, so it needs at least 2. Raise `members`, "
                "or set `resample` to false."
            )
        return replace(filled, resample=filled.members != 1 and self.resample is not False)
