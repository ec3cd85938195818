"""What the reader tells the user about values that it could read, but that deserve a look."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pipelines.loans.parsing.date_choice import SETTING
from pipelines.loans.parsing.values import Conventions
from pipelines.loans.schema import Schema
from pipelines.plumbing.errors import quoted
from pipelines.plumbing.progress import log

_MOST_NAMED = 20
_MISSING_CODE = r"\s*\.[A-Za-z_]\s*"


@dataclass
class Oddities:
    """By column, the cells that are infinite, and those that hold a missing code."""

    infinite: Counter[str] = field(default_factory=Counter)
    coded: Counter[str] = field(default_factory=Counter)

    def add(self, cells: Mapping[str, pd.Series], typed: pd.DataFrame) -> None:
        """Count some rows, given as they were written and as they were read."""
        self.infinite += infinities(typed)
        for name, values in typed.items():
            if values.dtype != "str" and cells[name].dtype == "str" and values.hasnans:
                self.coded += Counter({name: int(cells[name].str.fullmatch(_MISSING_CODE).sum())})

    def report(self, where: str) -> None:
        if self.infinite:
            log.warning(
                f"{where} has infinite values: {_counted(self.infinite)}. Models take them as the "
                "largest or smallest value. If they come from a division by zero, blank them."
            )
        if self.coded:
            log.info(
                f"{where} has SAS or Stata missing codes such as .A, which are read as blanks: "
                f"{_counted(self.coded)}."
            )


def infinities(frame: pd.DataFrame) -> Counter[str]:
    """For each column of `frame` that has infinite values, how many."""
    numbers = ((name, values) for name, values in frame.items() if values.dtype == float)
    return +Counter({name: int(np.isinf(values).sum()) for name, values in numbers})


def report_decimals(conventions: Conventions) -> None:
    """Name the columns whose decimal mark rests on little. Call it after converting them."""
    for name in sorted(conventions.weakly_shown):
        example = next(iter(conventions.evidence[name].differences.values()))
        log.warning(
            f"In {quoted(name)}, {quoted(example)} is read with the decimal mark "
            f"{conventions.of(name)!r}, as the amounts with a currency are. If that mark parts "
            "its thousands, export the file again without thousands separators."
        )


def report_dates(conventions: Conventions, schema: Schema) -> None:
    """Say how the bare numbers were read in each of the columns that `schema` has as dates."""
    stated = conventions.form.date_numbers
    ways = {choice.way for choice in conventions.date_choices.values()}
    for name, choice in conventions.date_choices.items():
        column = conventions.numbered[name]
        if choice.way not in column.spans or schema[name].type != "date":
            continue
        taken = f"The numbers in {quoted(name)} are read as {column.described(choice.way)}."
        stored = conventions.stored[name]
        if choice.rivals:
            rivals = " or ".join(map(column.described, choice.rivals))
            log.warning(f"{taken} If they are {rivals}, set {SETTING}.")
        elif stated and stated not in ways:
            log.warning(f"{taken} They cannot be {stated}, which {SETTING} says.")
        elif stored and choice.way not in (stored, stated):
            log.warning(f"{taken} They used to be {stored}.")
        elif choice.way != stored and column.is_unusual(choice.way):
            log.warning(
                f"{taken} Some of them lie at an unusual time. If that is wrong, set {SETTING} or "
                "export them as dates with full years."
            )
        else:
            log.info(taken)


def _counted(counts: Counter[str]) -> str:
    parts = [f"{count:,} in {quoted(name)}" for name, count in counts.most_common(_MOST_NAMED)]
    more = len(counts) - len(parts)
    return ", ".join(parts) + (f", and some in {more} more columns" if more else "")
