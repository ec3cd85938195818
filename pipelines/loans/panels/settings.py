"""The `panel` section of a portfolio."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from pipelines.loans.derived import month_number
from pipelines.loans.meanings.rate_units import RateUnit
from pipelines.loans.schema import ColumnType, SideFormat
from pipelines.loans.source import Month
from pipelines.plumbing.errors import listed
from pipelines.plumbing.sections import Label, Labels, OpenShare, Positive, Section

NO_EVENT, DEFAULT = "none", "default"
LEFT = "left"
"""The event of a loan that went for another reason, such as a sale or its maturity."""


class Event(Section):
    """One kind of prepayment, and what it does to the loan."""

    labels: Annotated[Labels, Field(min_length=1)]
    """The statuses that mean this event."""
    effect: Literal["ends", "repays_part", "resets_rate"] = "ends"
    """What the event does to the loan in a projection."""
    share: OpenShare | None = None
    """For `repays_part`, the share of the balance that is repaid."""

    @model_validator(mode="after")
    def _has_its_share(self) -> Self:
        if (self.effect == "repays_part") != (self.share is not None):
            raise ValueError("the effect repays_part, and no other, needs the balance's `share`.")
        return self

    @property
    def repaid(self) -> float:
        """The share of the balance that it repays."""
        return self.share or float(self.effect == "ends")


class SeriesSource(SideFormat):
    # Dates and numbers read the same in any encoding, and always show their delimiter.
    encoding: ClassVar[None] = None  # type: ignore[misc]
    delimiter: ClassVar[None] = None  # type: ignore[misc]
    path: str | None = None
    """The file with the series."""
    column: Label | None = None
    """In place of a file, a column of the panel with the value as each period starts."""
    lag: Annotated[int, Field(ge=0)] = 0
    """The months between the end of what a value describes and its publication."""
    fallback: Label | None = None
    """The region whose values serve for a region that the series lacks."""
    unit: RateUnit | None = None
    """For a rate, its unit. A cell with a % sign is read as a fraction. `init` settles it."""
    usual: Positive | None = None
    """The median size of its values at `init`. A change of unit is measured against it."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.path is None) == (self.column is None):
            raise ValueError("give either path or column.")
        return self


class Clock(Section):
    """How a panel writes time: as dates, or as period numbers."""

    frequency: Literal["monthly", "quarterly"] = "monthly"
    """The length of a period."""
    period_one: Month | None = None
    """For numbered periods, the month in which number 1 starts."""

    @property
    def step(self) -> int:
        """Months in a period."""
        return 1 if self.frequency == "monthly" else 3

    @property
    def written_as(self) -> ColumnType:
        return "number" if self.period_one else "date"

    def months(self, times: pd.Series) -> pd.Series:
        """The month in which each time's period starts, counted from the year 0."""
        if self.period_one is None:
            return month_number(times) // self.step * self.step
        first = pd.Period(self.period_one)
        months = first.year * 12 + first.month - 1 + (times - 1) * self.step
        return months.where((times % 1 == 0) & months.between(1900 * 12, 2200 * 12))


def first_days(months: pd.Series) -> pd.Series:
    """The dates of month numbers."""
    days = (months.fillna(0).to_numpy(int) - 1970 * 12).astype("datetime64[M]")
    return pd.Series(days.astype("datetime64[s]"), months.index).where(np.isfinite(months))


class Panel(Clock):
    period: Label
    """The column with each row's period."""
    events: Annotated[dict[Label, Event], Field(min_length=1)]
    """By name, each kind of prepayment."""
    origination: Label | None = None
    """The column with the loan's first period, written as `period` is."""
    maturity: Label | None = None
    """The column with the loan's last period, written as `period` is."""
    term: Label | None = None
    """The column with the term in months from the origination, in place of `maturity`."""
    fixed_until: Label | None = None
    """The column with the period in which the fixed rate ends, written as `period` is."""
    rate: Label | None = None
    """The column with the loan's interest rate."""
    rate_unit: RateUnit | None = None
    """The unit of `rate`. A cell with a % sign is read as a fraction. `init` settles it."""
    balance: Label | None = None
    """The column with the balance as the period starts."""
    original_balance: Label | None = None
    """The column that stands in for a balance that is blank or zero."""
    region: Label | None = None
    """The column by which regional series are joined."""
    market_rate: SeriesSource | None = None
    """The series of the market's interest rate."""
    house_prices: SeriesSource | None = None
    """The series of a house price index."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if taken := [name for name in self.events if name in (NO_EVENT, DEFAULT, LEFT)]:
            raise ValueError(
                f"no event can be named {listed(taken)}. Defaults are outcome.bad, and loans that "
                "left for another reason are outcome.exclude."
            )
        if self.term and (self.maturity or not self.origination):
            raise ValueError("term takes the place of maturity, and needs origination.")
        if self.market_rate and not self.rate:
            raise ValueError("market_rate needs the loan's own `rate`.")
        if self.house_prices and not (self.origination and self.house_prices.path):
            raise ValueError("house_prices needs a path, and the loan's `origination`.")
        return self

    @property
    def clock(self) -> Clock:
        return Clock(frequency=self.frequency, period_one=self.period_one)

    @property
    def times(self) -> list[str]:
        """The columns that hold periods or dates."""
        return [name for role, name in self.roles().items() if role in _TIMES]

    def roles(self) -> dict[str, str]:
        """By role, the column that has it."""
        market = self.market_rate.column if self.market_rate else None
        named = {role: getattr(self, role) for role in (*_TIMES, *_NUMBERS, "region")}
        return {role: name for role, name in (named | {"market_rate": market}).items() if name}

    def column_types(self) -> dict[str, ColumnType]:
        kinds: dict[str, ColumnType] = {"region": "text", **dict.fromkeys(_TIMES, self.written_as)}
        return {name: kinds.get(role, "number") for role, name in self.roles().items()}

    def series_files(self) -> dict[str, str]:
        sources = {"market_rate": self.market_rate, "house_prices": self.house_prices}
        return {key: source.path for key, source in sources.items() if source and source.path}

    def maturities(self, rows: pd.DataFrame) -> pd.Series:
        """As month numbers; blank where unknown."""
        if self.term:
            return self.months(rows[self.origination]) + rows[self.term]
        return self.months(rows[self.maturity]) if self.maturity else pd.Series(np.nan, rows.index)


_TIMES = ("period", "origination", "maturity", "fixed_until")
_NUMBERS = ("term", "rate", "balance", "original_balance")
