"""The features that follow from a panel's own columns and series."""

from collections.abc import Mapping
from typing import Annotated, Literal

import pandas as pd
from pydantic import Field

from pipelines.loans.derived import Derived
from pipelines.loans.meanings.rate_units import (
    TO_PERCENT,
    loan_rate_unit,
    market_rate_unit,
    usual_size,
)
from pipelines.loans.panels.series import Series
from pipelines.loans.panels.settings import Clock, Panel
from pipelines.loans.schema import ColumnType
from pipelines.plumbing.sections import Section

LABELS = {
    "rate_incentive": "Rate incentive",
    "house_price_ratio": "House-price ratio",
    "loan_age": "Loan age",
    "remaining_fixed_period": "Remaining fixed period",
    "month_of_year": "Month",
}
_MONTHS = dict(enumerate(f"{n:02d}" for n in range(1, 13)))


class PanelRule(Section):
    """Like a rule of `derive`, it needs no row but its own, and so goes into a bundle."""

    rule: Literal["panel"] = "panel"
    feature: str
    clock: Clock
    roles: dict[str, str]
    """By role, the column that it reads."""
    series: Series | None = None
    percent: dict[str, float] = Field(default_factory=dict)
    """By role, what a rate is multiplied by."""

    @property
    def of(self) -> list[str]:
        return list(self.roles.values())

    @property
    def gives(self) -> ColumnType:
        return "text" if self.feature == "month_of_year" else "number"

    def compute(self, *columns: pd.Series) -> pd.Series:
        by_role = dict(zip(self.roles, columns, strict=True))
        months, region = self.clock.months, by_role.get("region")
        now = months(by_role["period"])
        match self.feature:
            case "month_of_year":
                return month_of_year(now)
            case "loan_age":
                return now - months(by_role["origination"])
            case "remaining_fixed_period" if "term" in by_role:
                return months(by_role["origination"]) + by_role["term"] - now
            case "remaining_fixed_period":
                return months(by_role["end"]) - now
            case "house_price_ratio":
                assert self.series
                then = self.series.at(months(by_role["origination"]), region)
                return self.series.at(now, region) / then.where(then > 0)
        market = self.series.at(now, region) if self.series else by_role["market_rate"]
        rate = by_role["rate"] * self.percent["rate"]
        return (rate - market * self.percent["market_rate"]).round(10)


Computed = Annotated[Derived | PanelRule, Field(union_mode="left_to_right")]


def month_of_year(months: pd.Series) -> pd.Series:
    return (months % 12).map(_MONTHS).astype("str")


def panel_rules(panel: Panel) -> dict[str, PanelRule]:
    """The features that this panel has the columns for, without their series."""
    roles = panel.roles()
    roles |= {"end": end} if (end := panel.fixed_until or panel.maturity) else {}
    place = ["region"] if "region" in roles else []
    is_joined = panel.market_rate and panel.market_rate.path
    units = {"rate": panel.rate_unit, "market_rate": panel.market_rate and panel.market_rate.unit}
    percent = {role: TO_PERCENT[unit] for role, unit in units.items() if unit}
    needs = {
        "rate_incentive": ["rate", *place] if is_joined else ["rate", "market_rate"],
        "house_price_ratio": ["origination", *place] if panel.house_prices else ["house_prices"],
        "loan_age": ["origination"],
        "remaining_fixed_period": ["end"] if end else ["origination", "term"],
        "month_of_year": [],
    }
    return {
        name: PanelRule(
            feature=name,
            clock=panel.clock,
            roles={role: roles[role] for role in ["period", *needed]},
            percent=percent if name == "rate_incentive" else {},
        )
        for name, needed in needs.items()
        if all(role in roles for role in needed)
    }


def with_series(rules: Mapping[str, Computed], series: Mapping[str, Series]) -> dict[str, Computed]:
    """The rules, with these series in place of any that they had."""
    found = dict(rules)
    for name, key in (("rate_incentive", "market_rate"), ("house_price_ratio", "house_prices")):
        if isinstance(rule := rules.get(name), PanelRule) and key in series:
            found[name] = rule.model_copy(update={"series": series[key]})
    return found


def with_rate_units(panel: Panel, rows: pd.DataFrame, series: Mapping[str, Series]) -> Panel:
    """With the unit of each rate, where the settings leave it to the sizes of the values."""
    if not panel.rate:
        return panel
    rates, market = rows[panel.rate], panel.market_rate
    unit = panel.rate_unit or loan_rate_unit(rates, section="panel")
    if market and not market.unit and (market.column or "market_rate" in series):
        values = rows[market.column] if market.column else series["market_rate"].all_values
        percent = usual_size(rates) * TO_PERCENT[unit]
        market_unit = market_rate_unit(values, loans_percent=percent, loans_unit=unit)
        market = market.model_copy(update={"unit": market_unit})
    return panel.model_copy(update={"rate_unit": unit, "market_rate": market})
