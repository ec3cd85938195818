"""How a loan file is written, and what its columns hold."""

import codecs
from typing import Annotated, Literal

from pydantic import Field, field_validator

from pipelines.sections import Label, Labels, Positive, Section, Share

ColumnType = Literal["number", "date", "text"]
DecimalMark = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
DateNumbers = Literal[
    "excel",
    "sas-days",
    "unix-days",
    "sas-seconds",
    "unix-seconds",
    "unix-milliseconds",
    "unix-microseconds",
    "unix-nanoseconds",
    "spss-seconds",
    "stata-months",
    "stata-quarters",
    "stata-milliseconds",
    "yyyymmdd",
    "ddmmyyyy",
    "mmddyyyy",
    "yyyymm",
    "mmyyyy",
    "yymmdd",
    "ddmmyy",
    "mmddyy",
    "yyyyddd",
    "yyyymmddhhmmss",
    "yyyy",
]


class FileFormat(Section):
    """What the reader finds out by itself, unless the file leaves it open."""

    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    date_numbers: DateNumbers | None = None
    """What dates that are bare numbers count or spell."""
    header_line: Annotated[int, Field(ge=0)] | None = None
    sheet: Label | None = None
    layout: Literal["fannie-mae"] | None = None
    """A publisher's files without column names."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError(f"{name!r} is not a text encoding; one is cp1252.") from None
        return name


class Column(Section):
    """A column's type, and what later files are held to."""

    type: ColumnType
    unit: str | None = None
    date_numbers: DateNumbers | None = None
    """What its dates count or spell, where they are bare numbers."""
    not_blank: Labels | None = None
    """Labels such as NA, which in other columns stand for a blank."""
    scale: tuple[Positive, Positive, Positive] | None = None
    """The smallest, median and largest size of its non-zero values."""
    min: float | None = None
    max: float | None = None
    levels: Labels | None = None
    max_blank: Share | None = None


Schema = dict[str, Column]
