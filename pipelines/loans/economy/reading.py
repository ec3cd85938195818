"""Files of series, as FRED, the FHFA and the Federal Reserve publish them."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.economy.settings import driver_kind
from pipelines.loans.labels import label_keys
from pipelines.loans.reading import read_loans
from pipelines.plumbing.errors import LoanlensError, listed, quoted


def read_series_file(file: Path, **form: Any) -> pd.DataFrame:
    """A row for each value in `file`, which is written as `form` says for `read_loans`.

    Its columns are `series`, `region`, `value`, the last `month` that the value describes, and the
    number of `months` that it does. A file without regions has the one region "".
    """
    table = _table_in(file, form).dropna(axis=1, how="all")
    month, months = _take_months(table, file.name)
    labels = [name for name in table.select_dtypes("str") if table[name].nunique() > 1]
    places = [name for name in labels if not re.search("(?i)scenario", name)]
    numbers = table.select_dtypes("number").astype(float)
    if numbers.empty and not labels:
        raise LoanlensError(f"{file.name} holds dates, but no column of numbers.")
    if numbers.empty or any(table[name].str.fullmatch(r"-?[\d.,]+").any() for name in places[1:]):
        raise LoanlensError(
            f"{file.name} must hold a column of numbers for each series, and at most one of "
            f"regions. It has text in {listed(labels)}."
        )
    if np.isinf(numbers).any(axis=None):
        raise LoanlensError(f"{file.name} holds an infinite value. Correct or blank it.")
    if len(places) < len(labels) and not places and month.duplicated().any():
        raise LoanlensError(
            f"{file.name} holds several scenarios in {quoted(labels[0])}. Give each its own file."
        )
    if numbers.shape[1] == 1 and not driver_kind(name := str(numbers.columns[0])):
        # Such a file has no header, or calls its series "value". A refit's copy has a prefix.
        stem = re.sub(r"^.* \d+ series ", "", file.stem)
        if driver_kind(stem) or re.fullmatch(r"(?i)column_\d+|value|index", name):
            numbers.columns = [stem]
    region = label_keys(table[places[0]]) if places else ""
    rows = numbers.melt(var_name="series", value_name="(value)", ignore_index=False)
    rows = rows.set_axis(["series", "value"], axis=1).assign(region=region, month=month)
    return rows.dropna().astype({"month": int}).assign(months=months).reset_index(drop=True)


def _table_in(file: Path, form: dict[str, Any]) -> pd.DataFrame:
    """A spreadsheet saves months as 1/2/2020 and 1/3/2020. No series has only days of January."""
    try:
        return read_loans(file, **form)
    except LoanlensError as error:
        if "`date_order`" not in str(error):
            raise
    forms: list[dict[str, Any]] = [form | {"date_order": order} for order in ("dmy", "mdy")]
    tables = [read_loans(file, **own) for own in forms]
    return max(tables, key=lambda own: own.select_dtypes("datetime").iloc[:, 0].dt.month.nunique())


def _take_months(table: pd.DataFrame, file: str) -> tuple[pd.Series, int]:
    """Take the dates out of the table, or else its years and quarters."""
    dates, numbers = list(table.select_dtypes("datetime")), list(table.select_dtypes("number"))
    if dates:
        month = month_number(table.pop(dates[0]))
        gaps = np.diff(np.unique(month.dropna()))
        months = int(gaps.min()) if len(gaps) and gaps.min() in (3, 12) else 1
        return month // months * months + months - 1, months
    if len(numbers) > 2:
        year, quarter = table[numbers[0]], table[numbers[1]]
        if (year.dropna().between(1900, 2200) & quarter.dropna().isin([1, 2, 3, 4])).all():
            return table.pop(numbers[0]) * 12 + table.pop(numbers[1]) * 3 - 1, 3
    raise LoanlensError(
        f"{file} must hold a column of dates, or a year and a quarter from 1 to 4, beside its "
        f"values. It has {listed(table.columns)}."
    )
