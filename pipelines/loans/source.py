"""Where a portfolio's loans come from: files, a SQL query or the simulator."""

import calendar
import re
from datetime import date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pipelines.loans.schema import FileFormat
from pipelines.sections import Count, Section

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
    book: Literal["consumer", "mortgage", "tape"] = "consumer"
    loans: Count = 30_000
    first_vintage: Month = "2020-01"
    months: Count = 72
    seed: Annotated[int, Field(ge=0)] = 0


class Source(FileFormat):
    path: str | None = None
    query: str | None = None
    url_env: Annotated[str, Field(pattern=r"^[A-Za-z_]\w*$")] = DATABASE_URL_ENV
    simulate: Simulation | None = None
    simulated: bool = False
    """The files hold simulated loans, and the report must say so."""
    as_of: Annotated[date, BeforeValidator(_month_as_its_end)] | None = None

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if sum(origin is not None for origin in (self.path, self.query, self.simulate)) != 1:
            raise ValueError("give exactly one of path, query and simulate.")
        return self
