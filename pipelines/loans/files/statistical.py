"""SAS, Stata and SPSS files with their dates and value labels."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from pipelines.loans.files.cells import Cells, Table
from pipelines.plumbing.errors import LoanlensError

_SAS_DATES = {
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601D[NTXZ]|NLDATM[A-Z]*"
    r"|EURDFDT": ("1960", "s", 1),
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MON(NAME|TH|YY)|QTRR?|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]"
    r"|YEAR|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(B|E|IS)8601DA|NLDATE[A-Z]*"
    r"|EURDF[A-Z]+|MINGUO|NENGO": ("1960", "D", 1),
}
_STATA_DATES = {
    "%-?t?d.*": ("1960", "D", 1),
    "%-?t[cC].*": ("1960", "ms", 1),
    "%-?tm.*": ("1960", "M", 1),
    "%-?tq.*": ("1960", "M", 3),
    "%-?th.*": ("1960", "M", 6),
    "%-?tw.*": ("1960", "W", 1),
    "%-?ty.*": ("0000", "Y", 1),
}
_SPSS_DATES = {"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR": ("1582-10-14", "s", 1)}
# A date is a number with a format, which says from when it counts and in what steps. The library
# converts only some of these formats, and leaves months as plain numbers.
_PROGRAMS: dict[str, tuple[Any, dict[str, tuple[str, str, int]]]] = {
    "SAS": (pyreadstat.read_sas7bdat, _SAS_DATES),
    "SAS transport": (pyreadstat.read_xport, _SAS_DATES),
    "Stata": (pyreadstat.read_dta, _STATA_DATES),
    "SPSS": (pyreadstat.read_sav, _SPSS_DATES),
}


def statistical_table(
    path: Path, name: str, program: str, *, encoding: str | None, catalogs: Sequence[Path]
) -> Table:
    """The file, which is held in memory whole. `catalogs` hold the value labels of SAS's files."""
    read, dates = _PROGRAMS[program]
    # This format does not count its rows, but it is written in records of 80 bytes.
    if program == "SAS transport" and path.stat().st_size % 80:
        raise LoanlensError(f"{name} is cut short. Export it again.")
    try:
        frame, notes = read(path, encoding=encoding, disable_datetime_conversion=True)
        formats = {
            key.upper().rstrip("."): labels
            for catalog in catalogs
            for key, labels in pyreadstat.read_sas7bcat(catalog)[1].value_labels.items()
        }
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
        raise LoanlensError(
            f"{name} cannot be read as a {program} file ({error}). If its text is the cause, set "
            "`encoding`. Otherwise export it again."
        ) from None
    columns = []
    for column, values in frame.items():
        # A format ends in its width.
        shown = (notes.original_variable_types[column] or "").rstrip("0123456789.")
        stored = notes.readstat_variable_types[column]
        values = values.astype({"string": "str", "float": "float32"}.get(stored, "float64"))
        labels = notes.variable_value_labels.get(column) or formats.get(shown.upper(), {})
        spelling = shown if program == "Stata" else shown.upper()
        count = next((dates[way] for way in dates if re.fullmatch(way, spelling)), None)
        if count and stored != "string":
            columns.append(_days(values.to_numpy(float), *count))
        else:
            columns.append(_labelled(values, labels))

    def cells(positions: list[int], cells_a_batch: int) -> Iterator[Cells]:
        size = cells_a_batch // max(1, len(positions))
        for start in range(0, len(frame), size):
            rows = np.arange(start, min(start + size, len(frame)))
            yield Cells.of(name, {n: columns[n].array[rows] for n in positions}, rows + 1)

    return [column.strip() for column in frame], cells


def _days(counts: np.ndarray, start: str, unit: str, step: int) -> pd.Series:
    def spans(numbers: np.ndarray, unit: str) -> np.ndarray:
        return np.floor(numbers).astype(f"timedelta64[{unit}]")

    if unit == "W":
        # Each of Stata's years has 52 weeks.
        days = np.datetime64(start) + spans(counts // 52, "Y") + spans(counts % 52 * 7, "D")
    else:
        days = np.datetime64(start) + spans(counts * step, unit)
    return pd.Series(days.astype("datetime64[D]").astype(str), dtype="str").mask(np.isnan(counts))


def _labelled(values: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Codes become their labels. An amount with a label or two, as for 999, stays an amount."""
    codes = {code for code in labels if isinstance(code, str) != (values.dtype.kind == "f")}
    others = set(values.dropna().unique()) - codes
    if len(codes) <= max(1, len(others)):
        return values
    plain = {code: re.sub(r"\.0$", "", str(code)) for code in others}
    return values.map({**plain, **labels}).astype("str")
