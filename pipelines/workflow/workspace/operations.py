"""The sections of params.yaml that say when refits run, and what follows from them."""

import calendar
from datetime import datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from pipelines.models.catalog import MODELS
from pipelines.plumbing.errors import listed, quoted
from pipelines.plumbing.sections import Labels, Positive, Section
from pipelines.validation.judgement.decision import Approval

_SHORTEST_MONTH = 28
_PREFERRED = ("localglmnet", "dropout", "scorecard", "tlfn", "hybrid")


def known_models(names: list[str]) -> list[str]:
    if unknown := [name for name in names if name not in MODELS]:
        raise ValueError(f"{listed(unknown)} is no model; they are {listed(MODELS)}.")
    return names


class Schedule(Section):
    day: Annotated[int, Field(ge=1, le=31)] = 3
    """The day of the month. A shorter month takes its last day."""
    hour: Annotated[int, Field(ge=0, le=23)] = 2
    """The hour of that day."""
    minute: Annotated[int, Field(ge=0, le=59)] = 0
    """The minute of that hour."""
    time_zone: str = "UTC"
    """The name of the time zone, such as `Europe/Amsterdam`."""
    enabled: bool = True
    """Whether the schedule runs."""

    @field_validator("time_zone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{quoted(name)} is no time zone; one is Europe/Amsterdam.") from None
        return name

    @property
    def cron(self) -> str:
        days = self.day if self.day <= _SHORTEST_MONTH else f"{_SHORTEST_MONTH}-{self.day}"
        return f"{self.minute} {self.hour} {days} * *"

    def month_due(self, tick: datetime) -> str | None:
        """The month just ended, if `tick` falls on the day.

        >>> Schedule(day=31).month_due(datetime.fromisoformat("2027-02-28T02:00Z"))
        '2027-01'
        """
        now = tick.astimezone(ZoneInfo(self.time_zone))
        if now.day != min(self.day, calendar.monthrange(now.year, now.month)[1]):
            return None
        return f"{now.replace(day=1) - timedelta(days=1):%Y-%m}"


class Promotion(Section):
    approval: Approval = "automatic"
    """Which new fits wait for `loanlens promote`: none, those with a large shift, or all."""
    prefer: Labels = Field(default_factory=lambda: list(_PREFERRED))
    """The order of the families where the evidence cannot tell them apart."""
    large_shift: Positive = 0.25
    """The shift that counts as large: the mean absolute change in the newest loans' PDs, over their
    mean PD."""

    _are_models = field_validator("prefer")(known_models)
