"""Each driver's path: its history, and then the baseline or a scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pipelines.loans.economy.history import NATION, Economy, Future, Series
from pipelines.loans.economy.settings import DRIVERS
from pipelines.loans.labels import label_keys

MONTHS_AHEAD = 600
_AHEAD = np.arange(1, MONTHS_AHEAD + 1)
_RETURN_MONTHS, _RECESSION_MONTHS, _MOMENTUM_MONTHS = 24, 24, 6


@dataclass(frozen=True)
class Paths:
    """By driver, `values` as (regions, months). The first region is the nation."""

    economy: Economy
    regions: pd.Index
    values: dict[str, np.ndarray]

    @cached_property
    def baseline(self) -> "Paths":
        return Paths.of(self.economy)

    @classmethod
    def of(
        cls,
        economy: Economy,
        future: Future | None = None,
        *,
        swings: float = 0,
        added: Mapping[str, float] | None = None,
    ) -> Self:
        """The baseline of `economy`, or what a scenario makes of it.

        Parameters
        ----------
        future
            The scenario's own values, for the drivers that it has.
        swings
            The depth of a recession that builds up over two years, in standard deviations.
        added
            By driver, an amount by which it stays above the baseline.
        """
        places = [NATION, *(place for series in economy.series.values() for place in series.values)]
        regions, values = pd.Index(places).unique(), {}
        for key, series in economy.series.items():
            past = np.array([series.values.get(place, series.values[NATION]) for place in regions])
            ahead = past[:, -1:] + _expected_change(series)
            given = (future or {}).get(key, {})
            recession = swings * DRIVERS[series.kind].swing * _AHEAD[:_RECESSION_MONTHS]
            gaps = {
                place: np.array(given[place])[:MONTHS_AHEAD] - row[: len(given[place])]
                for place, row in zip(regions, ahead, strict=True)
                if place in given
            }
            national = gaps.get(NATION, recession / _RECESSION_MONTHS)
            ahead += [_returning(gaps.get(place, national), series) for place in regions]
            values[key] = np.c_[past, ahead + (added or {}).get(key, 0)]
        return cls(economy, regions, values)

    def places(self, regions: pd.Series) -> np.ndarray:
        """The row of each of these `regions`. One that no series has is the nation."""
        return np.asarray(self.regions.get_indexer(label_keys(regions)).clip(0))

    def at(self, key: str, place: Any, month: Any, *, window: int = 1) -> np.ndarray:
        """The driver `key` in each `place`, as its mean over the `window` that ends in `month`."""
        table = self.values[key]
        sums = np.c_[table[:, :1].repeat(window, axis=1), table].cumsum(axis=1)
        column = np.clip(month - self.first_month(key), 0, table.shape[1] - 1).astype(int)
        return np.asarray(((sums[:, window:] - sums[:, :-window]) / window)[place, column])

    def first_month(self, key: str) -> int:
        """That in which the history of the driver `key` starts."""
        return self.economy.month + MONTHS_AHEAD + 1 - int(self.values[key].shape[1])

    def price_change(self, place: Any, start: Any, end: Any) -> Any:
        """In the logarithm of house prices in each `place`, from the month `start` to `end`."""
        if "house_prices" not in self.values:
            return 0 * (end - start)
        return self.at("house_prices", place, end) - self.at("house_prices", place, start)


def _expected_change(series: Series) -> np.ndarray:
    """Its recent movement dies away, and it turns back towards its mean."""
    driver, past = DRIVERS[series.kind], np.array(series.values[NATION])
    recent = past[-1 - _MOMENTUM_MONTHS * (1 + (not driver.pull)) :]
    most, distance = abs(driver.swing) / 8, past[-1] - past.mean()
    speed = np.clip(np.diff(recent).mean() - series.trend, -most, most) if len(past) > 1 else 0.0
    changes = [0.0]
    for _ in _AHEAD:
        speed = driver.momentum * speed - driver.pull * (distance + changes[-1])
        changes.append(changes[-1] + speed)
    return np.asarray(changes[1:] + series.trend * _AHEAD)


def _returning(gap: np.ndarray, series: Series) -> np.ndarray:
    """A scenario's distance from the baseline, which fades after its end.

    House prices only go back to growing as usual, and do not make up what they lost.
    """
    after = _AHEAD[: MONTHS_AHEAD - len(gap)] * (series.kind != "house_prices")
    return np.r_[gap, gap[-1] * np.exp(-after / _RETURN_MONTHS)]
