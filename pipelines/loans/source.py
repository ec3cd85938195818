"""Where a portfolio's loans come from: files, a SQL query or the simulator."""

import calendar
import re
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pipelines.loans.schema import FileFormat
from pipelines.plumbing.sections import Count, Label, Section

DATABASE_URL_ENV = "LOANLENS_DATABASE_URL"
MONTH_PATTERN = r"[12]\d{3}-(0[1-9]|1[0-2])"
Month = Annotated[str, Field(pattern=f"^{MONTH_PATTERN}$")]


def month_end(month: str) -> date:
    """
    >>> month_end("2012-02")
    datetime.date(2012, 2, 29)
    """
    year, number = map(int, month.split("-"))
    return date(year, number, calendar.monthrange(year, number)[1])


def _month_as_its_end(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError("write a day as 2012-12-31 or a month as 2012-12.")
    if isinstance(value, datetime):
        return value.date()
    is_month = isinstance(value, str) and re.fullmatch(MONTH_PATTERN, value)
    return month_end(value) if is_month else value


class Simulation(Section):
    book: Literal["consumer", "mortgage", "tape", "cycle"] = "consumer"
    """Which simulator makes the loans."""
    loans: Count = 30_000
    """The number of loans."""
    first_vintage: Month = "2020-01"
    """The month in which the first loans are granted."""
    months: Count = 72
    """The number of months that the book covers."""


class Source(FileFormat):
    path: str | None = None
    """A file, a folder or a glob. A relative path starts at the workspace."""
    query: str | None = None
    """A SQL query that gives the loans, in place of `path`."""
    url_env: Annotated[str, Field(pattern=r"^[A-Za-z_]\w*$")] = DATABASE_URL_ENV
    """The environment variable that holds the database's URL."""
    simulate: Simulation | None = None
    """Simulated loans, in place of a file."""
    simulated: bool = False
    """Whether the files hold simulated loans. The report then says so."""
    currency: Label | None = None
    """The currency of the amounts, such as `EUR`. The default is any that they are written with."""
    as_of: Annotated[date, BeforeValidator(_month_as_its_end)] | None = None
    """The day or month up to which the loans are complete. The default is their latest date that is
    not a typing error."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if sum(origin is not None for origin in (self.path, self.query, self.simulate)) != 1:
            raise ValueError("give exactly one of path, query and simulate.")
        return self
