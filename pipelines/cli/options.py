"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from decimal import Decimal as Decimals
from decimal import InvalidOperation
from math import nan
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.workflow.workspace.paths import Workspace


def takes(value: str, meaning: str, *flags: str) -> Any:
    """An option whose help shows it with that `value`. `flags` replace its parameter's name."""
    return Option(*flags, metavar=value, help=meaning)


def column(meaning: str, *flags: str) -> Any:
    return takes("COLUMN", meaning, *flags)


def repeated(value: str, meaning: str) -> Any:
    return takes(value, f"{meaning} Can be repeated.")


Portfolio = Annotated[str | None, takes("NAME", "Needed only if there are several.")]
SealedMonth = Annotated[str | None, takes("YYYY-MM", "Default: the champion's.")]
NewestMonth = Annotated[str | None, takes("YYYY-MM", "Default: the newest.")]
Model = Annotated[str | None, takes("NAME", "Default: the champion.")]
Loans = Annotated[str, Argument(metavar="FILE", help="The loans: a file, folder or glob.")]
Rates = Annotated[Path | None, takes("FILE", "For a panel: market rates by date.")]
HousePrices = Annotated[Path | None, takes("FILE", "For a panel: a house-price index by date.")]
Applications = Annotated[
    Path | None, takes("FILE", "For a tape. Default: the portfolio's own table.")
]
Scenario = Annotated[str | None, takes("FILE|severe", "The economy's path. Default: the baseline.")]
Funding = Annotated[str | None, takes("RATE", "The yearly cost of funds, such as 0.05 or 5%.")]
Cost = Annotated[str | None, takes("SHARE", "Of making a loan, over its amount: 0.02 or 2%.")]

Encoding = Annotated[str | None, Option(help="Of a file that is not Unicode, such as cp1252.")]
Delimiter = Annotated[str | None, Option(help="The character between cells, or 'tab'.")]
Decimal = Annotated[str | None, takes(".|,", "The decimal mark.")]
DateOrder = Annotated[str | None, takes("dmy|mdy|ymd", "For dates such as 3/4/2020.")]
DateNumbers = Annotated[
    str | None,
    takes(
        "KIND", "For dates that are bare numbers: excel, sas-days, unix-seconds, yymmdd and others."
    ),
]
HeaderLine = Annotated[int | None, Option(help="The line with the column names; 0 for none.")]
Sheet = Annotated[str | None, Option(help="Of a workbook with several.")]
_FILE_FORMAT = {
    "encoding": Encoding,
    "delimiter": Delimiter,
    "decimal": Decimal,
    "date_order": DateOrder,
    "header_line": HeaderLine,
    "sheet": Sheet,
    "date_numbers": DateNumbers,
}


def with_file_format(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` the options on how a file is written, which it gets together as `form`."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        from pipelines.loans.schema import FileFormat
        from pipelines.plumbing.sections import checked

        written = given(**{name: options.pop(name) for name in _FILE_FORMAT})
        command(**options, form=checked(FileFormat.model_validate, written, where=command.__name__))

    # Typer reads a command's options from its signature and its annotations.
    others = [p for p in inspect.signature(command).parameters.values() if p.name != "form"]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for name, kind in _FILE_FORMAT.items()
    ]
    run.__signature__ = inspect.Signature([*others, *added])  # type: ignore[attr-defined]
    run.__annotations__ = {option.name: option.annotation for option in (*others, *added)}
    return run


def check_out(workspace: Workspace, out: Path | None, file: str | None) -> None:
    """Neither `out` nor its spreadsheet may replace the `file`, or a refit of the `workspace`."""
    if not out:
        return
    workspace.refuse_sealed(out)
    beside = [out.with_suffix(".xlsx")] * (out.suffix.lower() in (".html", ".htm"))
    for path in (out, *beside):
        if file and path.exists() and Path(file).exists() and path.samefile(file):
            raise LoanlensError(f"{path} is the file that is being read. Choose another --out.")


def check_page(out: Path, *, own_key: str = "") -> None:
    """With `own_key` a page has JSON beside it, which may replace only a file with that key."""
    figures = out.with_suffix(".json")
    if out.suffix.lower() not in (".html", ".htm") or out.is_dir():
        raise LoanlensError(f"--out is {quoted(out)}, but must be a file that ends in .html.")
    if own_key and figures.exists() and f'"{own_key}"'.encode() not in figures.read_bytes():
        raise LoanlensError(f"{figures} exists and is no report's. Choose another --out.")


def shares(**options: str | None) -> dict[str, float]:
    """Those of the `options` that the user set, each of them written as 0.05 or as 5%."""
    found = {}
    for name, text in given(**options).items():
        try:
            found[name] = float(Decimals(text.strip().rstrip("%")) / (100 if "%" in text else 1))
        except InvalidOperation:
            found[name] = nan
        if not -1 < found[name] <= 1:
            raise LoanlensError(
                f"--{name.replace('_', '-')} is {quoted(text)}. Write a share, such as 0.05 or 5%."
            )
    return found


def given(**options: Any) -> dict[str, Any]:
    """The options that the user set."""
    if options.get("delimiter") in ("tab", r"\t"):
        options["delimiter"] = "\t"
    return {name: value for name, value in options.items() if value not in (None, [], {})}
