"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from pipelines.plumbing.errors import LoanlensError, quoted

Portfolio = Annotated[str | None, Option(metavar="NAME", help="Needed only if there are several.")]
SealedMonth = Annotated[str | None, Option(metavar="YYYY-MM", help="Default: the champion's.")]
Rates = Annotated[Path | None, Option(metavar="FILE", help="For a panel: market rates by date.")]
HousePrices = Annotated[
    Path | None, Option(metavar="FILE", help="For a panel: a house-price index by date.")
]
Applications = Annotated[
    Path | None, Option(metavar="FILE", help="For a tape. Default: the portfolio's own table.")
]

Encoding = Annotated[str | None, Option(help="Of a file that is not Unicode, such as cp1252.")]
Delimiter = Annotated[str | None, Option(help="The character between cells, or 'tab'.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark.")]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="For dates such as 3/4/2020.")]
DateNumbers = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="For dates that are bare numbers: excel, sas-days, unix-seconds, yymmdd and others.",
    ),
]
HeaderLine = Annotated[int | None, Option(help="The line with the column names; 0 for none.")]
Sheet = Annotated[str | None, Option(help="Of a workbook with several.")]


def check_page(out: Path, *, own_key: str) -> None:
    """A page has JSON beside it, which may replace only a file that has `own_key` too."""
    figures = out.with_suffix(".json")
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise LoanlensError(f"--out is {quoted(out)}, but must be a file that ends in .html.")
    if figures.exists() and f'"{own_key}"'.encode() not in figures.read_bytes():
        raise LoanlensError(f"{figures} exists and is no report's. Choose another --out.")


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    if options.get("delimiter") in ("tab", r"\t"):
        options["delimiter"] = "\t"
    return {name: value for name, value in options.items() if value not in (None, [], {})}
