"""The unit of a column of yearly interest rates, where its sign or its size tells."""

from typing import Literal

import pandas as pd

from pipelines.plumbing.errors import LoanlensError, quoted

RateUnit = Literal["percent", "fraction", "basis-points"]
TO_PERCENT: dict[RateUnit, float] = {"percent": 1.0, "fraction": 100.0, "basis-points": 0.01}
_HIGHEST_FRACTION = 0.3


def usual_size(rates: pd.Series) -> float:
    """The median size of those that are not zero, or 0."""
    sizes = rates[rates != 0].abs().dropna()
    return float(sizes.median()) if len(sizes) else 0.0


def loan_rate_unit(rates: pd.Series, *, section: str) -> RateUnit:
    """Of bare numbers. `section` is the one whose `rate_unit` settles a doubt."""
    size = usual_size(rates)
    if 0 < size < _HIGHEST_FRACTION:
        return "fraction"
    if not size or 1 <= size < 100:
        return "percent"
    other: RateUnit = "fraction" if size < 1 else "basis-points"
    raise _doubt(rates, other, f"{section}.rate_unit", "--rate-unit")


def market_rate_unit(market: pd.Series, *, loans_percent: float, loans_unit: RateUnit) -> RateUnit:
    """A market rate can be near zero, so it is judged beside the loans' usual rate in percent."""
    size = usual_size(market)
    if size >= 100:
        raise _doubt(market, "basis-points", "panel.market_rate.unit", "--market-rate-unit")
    if not size or 100 * size > 1.5 * loans_percent + 2:
        return "percent"
    if loans_unit == "fraction" and 0.5 * loans_percent <= 100 * size <= 1.25 * loans_percent:
        return "fraction"
    raise _doubt(market, "fraction", "panel.market_rate.unit", "--market-rate-unit")


def _doubt(rates: pd.Series, other: RateUnit, setting: str, flag: str) -> LoanlensError:
    size = usual_size(rates)
    return LoanlensError(
        f"The unit of {quoted(rates.name)} is not plain: its usual value of {size:g} can mean "
        f"{size:g}% or {size * TO_PERCENT[other]:g}% a year. Set {setting} to percent or {other} "
        f"(for init, {flag})."
    )
