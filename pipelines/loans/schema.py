"""How a loan file is written, and what its columns hold."""

from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from pipelines.plumbing.sections import Label, Labels, Positive, Section, Share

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


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is not a text encoding; one is cp1252.") from None
    return name


class FileFormat(Section):
    """What the reader finds out by itself, unless the file leaves it open."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The text's encoding, such as `cp1252`. By default it is detected."""
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    """The character between cells. By default it is detected."""
    decimal: DecimalMark | None = None
    """The decimal mark. By default it is detected."""
    date_order: DateOrder | None = None
    """The order of day, month and year in a date such as 03/04/2020. By default it is detected."""
    date_numbers: DateNumbers | None = None
    """What dates that are bare numbers count or spell. By default it is detected."""
    header_line: Annotated[int, Field(ge=0)] | None = None
    """The number of the line with the column names, or 0 if there is none. By default it is
    detected."""
    sheet: Label | None = None
    """The name of the sheet to read in a workbook."""
    layout: Literal["fannie-mae"] | None = None
    """A publisher whose files have no column names."""


class SideFormat(FileFormat):
    """Of a file beside the source. It has no publisher's layout, and its header is detected."""

    header_line: ClassVar[None] = None  # type: ignore[misc]
    layout: ClassVar[None] = None  # type: ignore[misc]


class Column(Section):
    """A column's type, and what later files are held to."""

    type: ColumnType
    """The kind of value that the column holds."""
    unit: str | None = None
    """The unit that its numbers are written with, such as `%`."""
    date_numbers: DateNumbers | None = None
    """What its dates count or spell, where they are bare numbers."""
    not_blank: Labels | None = None
    """Words such as NA that are labels in this column, and not blanks."""
    scale: tuple[Positive, Positive, Positive] | None = None
    """The smallest, median and largest size of its values that are not zero. A change of unit is
    measured against these."""
    min: float | None = None
    """The lowest value that is allowed. A row below it goes to quarantine."""
    max: float | None = None
    """The highest value that is allowed. A row above it goes to quarantine."""
    levels: Labels | None = None
    """The labels that are expected. Any other gives a warning."""
    max_blank: Share | None = None
    """The largest share of the cells that may be blank."""


Schema = dict[str, Column]
