"""A rate or price series, as it was known when each period started."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from pipelines.loans.economy.reading import read_series_file
from pipelines.loans.files.cells import Wanted
from pipelines.loans.labels import label_key, label_keys
from pipelines.loans.meanings.rate_units import usual_size
from pipelines.loans.panels.settings import Panel, SeriesSource
from pipelines.loans.reading import read_table
from pipelines.loans.schema import FileFormat
from pipelines.loans.tapes.periods import month_text
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.sections import Section

_MONTHS_OF_GRACE, _MOST_DRIFT = 3, 20


class Series(Section):
    name: str
    first: int
    """The month number of each list's first entry."""
    values: dict[str, list[float | None]]
    """By region, what was known as each month started. A series without regions has one, ""."""
    good_until: int
    """The last month for which its last value may stand."""
    fallback: str | None = None

    @classmethod
    def read(cls, file: Path, source: SeriesSource, *, name: str, step: int) -> Self:
        """Each entry is the mean of the values published in the `step` months before it.

        Where there are none, it is the entry before.
        """
        form = source.model_dump(include=set(FileFormat.model_fields), exclude_none=True)
        table = read_series_file(file, **form)
        if table.series.nunique() != 1:
            found = listed(set(table.series))
            raise LoanlensError(f"{file.name} must hold one series. It has {found}.")
        size = usual_size(table.value)
        if source.usual and not 1 / _MOST_DRIFT < size / source.usual < _MOST_DRIFT:
            raise LoanlensError(
                f"In {file.name} the values are typically {size:.3g} where they have been "
                f"{source.usual:g}: their unit seems to have changed. Export them in the old unit. "
                f"If the change is real, remove panel.{name}.usual from params.yaml, and refit."
            )
        known_from = table.month + 1 + source.lag
        first, last = int(known_from.min()), int(known_from.max())
        published = table.value.groupby([known_from, table.region])
        sums, counts = (
            part.unstack().reindex(range(first, last + step)).fillna(0).rolling(step, 1).sum()
            for part in (published.sum(), published.count())
        )
        means = (sums / counts.where(counts > 0)).round(10).ffill()
        fallback = label_key(source.fallback) if source.fallback else None
        if fallback and fallback not in means:
            raise LoanlensError(f"{file.name} has no region {quoted(source.fallback)}.")
        return cls(
            name=name,
            first=first,
            values=means.astype(object).where(means.notna(), None).to_dict("list"),
            good_until=last + int(table.months.iloc[0]) + _MONTHS_OF_GRACE,
            fallback=fallback,
        )

    @property
    def all_values(self) -> pd.Series:
        return pd.DataFrame(self.values, dtype=float).stack().rename(self.name)

    def up_to(self, month: int) -> Self:
        """Without what was not known as `month` started."""
        count = max(0, month + 1 - self.first)
        values = {region: own[:count] for region, own in self.values.items()}
        good_until = min(self.good_until, month + _MONTHS_OF_GRACE)
        return self.model_copy(update={"values": values, "good_until": good_until})

    def at(self, months: pd.Series, regions: pd.Series | None) -> pd.Series:
        """Blank before the series starts, and in a region that it lacks."""
        if (latest := months.max()) > self.good_until:
            flag = "--rates" if self.name == "market_rate" else "--house-prices"
            raise LoanlensError(
                f"The series {self.name} is stale for {month_text(latest)}: it serves up to "
                f"{month_text(self.good_until)}. Update its file; to score, name that with {flag}."
            )
        table = np.array([[np.nan, *values] for values in self.values.values()], float)
        table = np.vstack([table, np.full(table.shape[1], np.nan)])
        rows = np.zeros(len(months), int)
        if len(self.values) > 1:
            if regions is None and not self.fallback:
                raise LoanlensError(
                    f"The series {self.name} has the regions {listed(self.values)}. Set "
                    "panel.region, or name one of them as the series' fallback."
                )
            known = {region: n for n, region in enumerate(self.values)}
            rows += known.get(self.fallback or "", -1)
            if regions is not None:
                rows = label_keys(regions).map(known).fillna(rows[:1].sum()).to_numpy(int)
        columns = (months - self.first + 1).fillna(0).clip(0, table.shape[1] - 1).to_numpy(int)
        return pd.Series(table[rows, columns], months.index)


def read_series(panel: Panel, files: Mapping[str, Path]) -> dict[str, Series]:
    """`files` go by the keys of `Panel.series_files`."""
    return {
        key: Series.read(file, getattr(panel, key), name=key, step=panel.step)
        for key, file in files.items()
    }


def has_percent_signs(file: Path, source: SeriesSource) -> bool:
    return any(c.unit == "%" for c in read_table([file], source, {}, Wanted()).schema.values())
