"""The `economy` section of a portfolio, and the kinds of series that drive its losses."""

import re
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from pipelines.loans.labels import name_words
from pipelines.loans.schema import ColumnType
from pipelines.plumbing.sections import Label, Labels, Section

DriverKind = Literal[
    "unemployment", "house_prices", "growth", "interest_rate", "raises_risk", "lowers_risk"
]


@dataclass(frozen=True)
class Driver:
    """How a kind of series is known, and how it moves from month to month.

    House prices are in logarithms, the other usual drivers in points, and a series of the lender's
    own choice in its standard deviations.
    """

    names: str
    swing: float
    """How far it moves when the cycle is one standard deviation worse than expected."""
    momentum: float
    """The share of one month's change that carries on into the next."""
    pull: float
    """The share of its distance from the long-run mean that it turns back by in a month."""
    jump: float
    """The largest change that is believed between its history's end and a scenario's start."""


DRIVERS: dict[DriverKind, Driver] = {
    "unemployment": Driver(
        r".*\b(unemploy\w*|unemp|unrate|uer|jobless)\b.*|([a-z]{2} ?)?ur", 1.7, 0.9, 0.003, 12
    ),
    "house_prices": Driver(
        r"(?!.*(growth|change|yoy)).*(hpi|(house|home) price|case shiller).*", -0.1, 0.94, 0, 0.2
    ),
    "growth": Driver(r"(real )?gdpc?( growth| time)?( rate)?", -1.0, 0, 0.15, 50),
    "interest_rate": Driver(r".*mortgage (rate|us)\b.*", 0, 0, 0.01, 5),
    "raises_risk": Driver("(?!)", 1, 0, 0.03, 6),
    "lowers_risk": Driver("(?!)", -1, 0, 0.03, 6),
}


def driver_kind(name: str) -> DriverKind | None:
    """The usual driver that a series of this `name` is, if any.

    >>> [driver_kind(name) for name in ("UNRATE", "House Price Index (Level)", "Prime rate")]
    ['unemployment', 'house_prices', None]
    """
    words = " ".join(name_words(name))
    return next((kind for kind, of in DRIVERS.items() if re.fullmatch(of.names, words)), None)


class EconomySettings(Section):
    files: Labels = Field(default_factory=list)
    """The files with the economy's series. A refit reads them only up to its own month."""
    drivers: dict[Label, DriverKind] = Field(default_factory=dict)
    """By the name of each series that is used, what it is. `init` settles this."""
    region: Label | None = None
    """The column by which the loans are joined to regional series."""
    ltv: Label | None = None
    """The column with a mortgage's loan to value, as of the loan's row."""
    original_ltv: Label | None = None
    """The column with its loan to value at origination, in place of `ltv`."""

    def column_types(self) -> dict[str, ColumnType]:
        kinds: list[tuple[str | None, ColumnType]]
        kinds = [(self.region, "text"), (self.ltv or self.original_ltv, "number")]
        return {name: kind for name, kind in kinds if name}
