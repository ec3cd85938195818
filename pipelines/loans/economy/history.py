"""The drivers as a refit knows them, and a scenario's values after its month."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.loans.economy.settings import DRIVERS, DriverKind, driver_kind
from pipelines.loans.tapes.periods import month_text
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log
from pipelines.plumbing.sections import Section

NATION = ""
_NAMES_OF_THE_NATION = ["us", "usa", "united states", "national", "all", "total"]
_MOST_MONTHS, _MOST_STALE, _MOST_GAP = 480, 6, 3
# House prices' yearly growth where nothing else is known, and its weight in years.
_USUAL_GROWTH, _USUAL_YEARS = 0.035, 30

Future = dict[str, dict[str, list[float]]]
"""By driver and region, a scenario's value in each month after the refit's."""


class Series(Section):
    kind: DriverKind
    names: list[str] = Field(default_factory=list)
    """What the files call it. Without a name it has no history, and has stood still."""
    values: dict[str, list[float]] = {NATION: [0.0]}
    """By region, in each month up to the refit's. Before the first, it is taken as that."""
    unit: float = 1.0

    @property
    def trend(self) -> float:
        """Its usual change in a month. Only house prices have one."""
        if self.kind != "house_prices":
            return 0.0
        past = self.values[NATION]
        return (past[-1] - past[0] + _USUAL_GROWTH * _USUAL_YEARS) / (len(past) + 12 * _USUAL_YEARS)


class Economy(Section):
    month: int = 0
    """The refit's, counted from the year 0."""
    series: dict[str, Series] = Field(default_factory=dict)
    """By driver: the kind of a usual one, and the name of any other."""

    @classmethod
    def known_in(
        cls, month: int, rows: pd.DataFrame, drivers: Mapping[str, DriverKind], *, regional: bool
    ) -> Self:
        """From the `rows` of `read_series_file`, of which none after `month` is read.

        `drivers` are as in the settings. Unless `regional`, only the nation's values are kept.
        """
        found = {"unemployment": Series(kind="unemployment")}
        for key in dict.fromkeys(_key(name, kind) for name, kind in drivers.items()):
            names = [name for name, kind in drivers.items() if _key(name, kind) == key]
            if absent := [name for name in names if name not in set(rows.series)]:
                raise LoanlensError(
                    f"No file of the economy has the series {listed(absent)}. Restore it, or take "
                    "it out of economy.drivers."
                )
            kind, known = drivers[names[0]], rows[rows.series.isin(names) & (rows.month <= month)]
            for name in names:
                if not (last := known.month[known.series == name].max()) >= month - _MOST_STALE:
                    end = f"ends in {month_text(last)}" if last > 0 else "starts later"
                    raise LoanlensError(
                        f"The series {quoted(name)} {end}, and the refit is for {month_text(month)}"
                        f". A series is carried forward for {_MOST_STALE} months at most. Update "
                        "its file."
                    )
            table = _by_month(known, kind).loc[month - _MOST_MONTHS :]
            table = table.reindex(range(table.index[0], month + 1)).ffill().bfill()
            unit = float(table[NATION].std(ddof=0)) or 1.0 if kind.endswith("risk") else 1.0
            values = ((table if regional else table[[NATION]]) / unit).round(5).to_dict("list")
            found[key] = Series(kind=kind, names=names, values=values, unit=unit)
        return cls(month=month, series=found)

    @property
    def has_history(self) -> bool:
        return any(series.names for series in self.series.values())

    def future(self, rows: pd.DataFrame, file: str) -> Future:
        """A scenario, from the `rows` that `read_series_file` gives of the `file` so named."""
        found, known = {}, {key: series for key, series in self.series.items() if series.names}
        if not known:
            raise LoanlensError(
                f"The refit has no history of the economy for {file} to start from. Name a file of "
                "it under economy.files (for init, --economy), and refit. The scenario `severe` "
                "needs none."
            )
        present = list(rows.series.unique())
        for key, series in known.items():
            names = [name for name in present if name in series.names]
            if names := names or [name for name in present if driver_kind(name) == key][:1]:
                found[key] = self._after(rows[rows.series.isin(names)], series, file)
        lacking = [series.names[0] for key, series in known.items() if key not in found]
        if not found:
            raise LoanlensError(
                f"{file} has {listed(present)}, and none of the refit's drivers {listed(lacking)}. "
                "Give its columns those names."
            )
        if lacking:
            log.warning(
                f"{file} lacks {listed(lacking)}. What it lacks follows the baseline from "
                f"{month_text(self.month + 1)} on."
            )
        return found

    def _after(self, rows: pd.DataFrame, series: Series, file: str) -> dict[str, list[float]]:
        table, name = _by_month(rows, series.kind) / series.unit, rows.series.iloc[0]
        later, past = table.loc[self.month + 1 :], series.values[NATION]
        where, now = f"In {file}, {quoted(name)}", month_text(self.month)
        if later.empty or later.index[0] > self.month + 1 + _MOST_GAP:
            raise LoanlensError(
                f"{where} runs from {month_text(table.index[0])} to {month_text(table.index[-1])}"
                f", and the refit is of {now}. A scenario must go on from there: move its dates, "
                "or choose another refit with --month."
            )
        jump = DRIVERS[series.kind].jump
        is_foreign = name not in series.names or abs(later[NATION].iloc[0] - past[-1]) > jump
        if series.kind == "house_prices" and is_foreign and self.month in table.index:
            # Another index, or another base year.
            table = table - table[NATION][self.month] + past[-1]
            later = table.loc[self.month + 1 :]
        if abs((first := later[NATION].iloc[0]) - past[-1]) > jump:
            shown = np.exp if series.kind == "house_prices" else series.unit.__mul__
            raise LoanlensError(
                f"{where} starts at {shown(first):.4g} in {month_text(later.index[0])}, after "
                f"{shown(past[-1]):.4g} in {now}, so it seems to be in other units. Write it as "
                f"its history is written. An index with another base needs a row for {now}."
            )
        later = later.reindex(range(self.month + 1, later.index[-1] + 1)).ffill().bfill()
        return dict(later.filter(series.values).dropna(axis=1).round(5).to_dict("list"))


def _key(name: str, kind: DriverKind) -> str:
    return f"series {name}" if kind.endswith("risk") else kind


def _by_month(rows: pd.DataFrame, kind: DriverKind) -> pd.DataFrame:
    """On the driver's own scale, with a column for each region and one for the nation."""
    tables = []
    for name, own in rows.groupby("series"):
        table = own.pivot_table("value", "month", "region")
        table = _on_its_scale(table, kind, str(name), months := int(own.months.max()))
        every = range(table.index[0] - months + 1, table.index[-1] + 1)
        tables.append(table.reindex(every).bfill(limit=max(1, months - 1)).ffill())
    table = pd.concat(tables, axis=1).sort_index().ffill()
    table = table.loc[:, ~table.columns.duplicated()]
    if NATION not in table:
        whole = table.filter(_NAMES_OF_THE_NATION)
        table[NATION] = (table if whole.empty else whole).mean(axis=1)
    return table


def _on_its_scale(table: pd.DataFrame, kind: DriverKind, name: str, months: int) -> pd.DataFrame:
    values = table.stack().dropna()
    if kind == "growth" and values.median() > 50 and len(table) > 1:
        return (np.log(table).diff() * 1200 / months)[1:]
    if kind in ("unemployment", "growth", "interest_rate") and values.abs().max() < 0.3:
        return 100 * table
    limits = {"house_prices": (1e-9, np.inf), "unemployment": (0, 60), "interest_rate": (-5, 60)}
    if len(wrong := values[~values.between(*limits.get(kind, (-np.inf, np.inf)))]):
        form = "an index" if kind == "house_prices" else "a rate in percent"
        raise LoanlensError(
            f"The series {quoted(name)} is {wrong.iloc[0]:g} in {month_text(wrong.index[0][0])}, "
            f"so it seems to be in other units. As {kind.replace('_', ' ')} it must be {form}."
        )
    return np.log(table) if kind == "house_prices" else table
