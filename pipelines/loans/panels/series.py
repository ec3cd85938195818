"""A rate or price series, as it was known when each period started."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from pipelines.loans.derived import month_number
from pipelines.loans.files.cells import Wanted
from pipelines.loans.labels import label_key, label_keys
from pipelines.loans.meanings.rate_units import usual_size
from pipelines.loans.panels.settings import Panel, SeriesSource
from pipelines.loans.schema import FileFormat
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.sections import Section

_MONTHS_OF_GRACE, _MOST_DRIFT = 3, 20
_SHAPES = "a date and a value, or a year, a quarter and a value, with or without a region first"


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
        table, spacing = _observations(file, source)
        size = usual_size(table.value)
        if source.usual and not 1 / _MOST_DRIFT < size / source.usual < _MOST_DRIFT:
            raise LoanlensError(
                f"In {file.name} the values are typically {size:.3g} where they have been "
                f"{source.usual:g}: their unit seems to have changed. Export them in the old unit. "
                f"If the change is real, remove panel.{name}.usual from params.yaml, and refit."
            )
        published = table.assign(month=table.month + source.lag).groupby(["month", "region"]).value
        first, last = int(table.month.min()) + source.lag, int(table.month.max()) + source.lag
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
            good_until=last + spacing + _MONTHS_OF_GRACE,
            fallback=fallback,
        )

    @property
    def all_values(self) -> pd.Series:
        return pd.DataFrame(self.values, dtype=float).stack().rename(self.name)

    def up_to(self, month: int) -> Self:
        """Without what was not known as `month` started."""
        values = {
            key: values[: max(0, month + 1 - self.first)] for key, values in self.values.items()
        }
        good_until = min(self.good_until, month + _MONTHS_OF_GRACE)
        return self.model_copy(update={"values": values, "good_until": good_until})

    def at(self, months: pd.Series, regions: pd.Series | None) -> pd.Series:
        """Blank before the series starts, and in a region that it lacks."""
        if (latest := months.max()) > self.good_until:
            flag = "--rates" if self.name == "market_rate" else "--house-prices"
            raise LoanlensError(
                f"The series {self.name} is stale for {_written(latest)}: it serves up to "
                f"{_written(self.good_until)}. Update its file; to score, name that with {flag}."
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
    from pipelines.loans.reading import read_table

    return any(c.unit == "%" for c in read_table([file], source, {}, Wanted()).schema.values())


def _written(month: float) -> str:
    return f"{int(month) // 12}-{int(month) % 12 + 1:02d}"


def _observations(file: Path, source: SeriesSource) -> tuple[pd.DataFrame, int]:
    """`region`, `value`, and the first `month` to start after it; and the months between values."""
    from pipelines.loans.reading import read_loans

    form = source.model_dump(include=set(FileFormat.model_fields), exclude_none=True)
    table = read_loans(file, **form).dropna(axis=1, how="all")
    if table.select_dtypes("datetime").shape[1] == 1:
        table = table[sorted(table, key=lambda name: "OMif".find(table[name].dtype.kind))]
    kinds = "".join({"M": "d", "i": "n", "f": "n"}.get(dtype.kind, "t") for dtype in table.dtypes)
    has_region = kinds[1:] in ("dn", "nnn")
    if kinds[has_region:] not in ("dn", "nnn"):
        raise LoanlensError(f"{file.name} must hold {_SHAPES}. It has {listed(table.columns)}.")
    table = table.dropna()
    *when, value = (table[name] for name in table.columns[has_region:])
    if not len(value):
        raise LoanlensError(f"{file.name} holds no values.")
    if np.isinf(value).any():
        raise LoanlensError(f"{file.name} holds an infinite value in {quoted(value.name)}.")
    if len(when) == 2:
        if not (when[0].between(1900, 2200) & when[1].isin([1, 2, 3, 4])).all():
            raise LoanlensError(f"{file.name} must hold {_SHAPES}. Its quarters are not 1 to 4.")
        month, spacing = when[0] * 12 + when[1] * 3, 3
    else:
        month = month_number(when[0])
        spacing = int(np.diff(np.unique(month)).min(initial=12)) if month.nunique() > 1 else 1
        # A value dated on the first day of its month or quarter is known only once that is over.
        month += spacing if (when[0].dt.day == 1).all() else 1
    region = label_keys(table.iloc[:, 0]) if has_region else ""
    return pd.DataFrame({"region": region, "month": month.astype(int), "value": value}), spacing
