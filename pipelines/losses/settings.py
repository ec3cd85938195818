"""The `rating`, `projection` and `losses` sections of a portfolio."""

from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from pipelines.loans.meanings.rate_units import RateUnit
from pipelines.loans.schema import ColumnType
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.sections import Label, Labels, OpenShare, Section, Share

LONGEST_MONTHS = 600
BASELINE, SEVERE = "baseline", "severe"
AssetClass = Literal["other_retail", "mortgage", "revolving"]


class RatingSettings(Section):
    derive: Annotated[int, Field(ge=2, le=26)] | None = None
    """The most grades of a scale that each refit derives, in place of `scoring.grades`."""


class ProjectionSettings(Section):
    shifts: Annotated[list[float], Field(min_length=1)] = [-200, -100, 0, 100, 200]
    """The parallel shifts of the market rate, in basis points."""
    months: Annotated[int, Field(ge=12, le=LONGEST_MONTHS)] = 60
    """How many months ahead the model predicts. Later years repeat the last predicted year's
    probabilities."""


class Shock(Section):
    """A column becomes `set`, or is multiplied by `times` and then has `add` added."""

    add: float = 0
    """The amount that is added to the column, after `times`."""
    times: float = 1
    """The factor that the column is multiplied by."""
    set: float | str | None = None
    """The value that the column gets, in place of those two."""

    def of(self, values: pd.Series) -> pd.Series:
        """A column's `values` after the shock."""
        if self.set is not None:
            return pd.Series(self.set, values.index)
        if values.dtype.kind != "f":
            raise LoanlensError(
                f"A scenario can only `set` {quoted(values.name)}, which is no number. Use `set` "
                "in place of `times` and `add`."
            )
        return values * self.times + self.add


class Scenario(Section):
    economy: str = BASELINE
    """The economy's path: `baseline`, `severe`, or a file of the form that its history has."""
    features: dict[Label, Shock] = Field(default_factory=dict)
    """By column of the file, or by driver such as `unemployment`, the shock that it gets."""
    factor: float | None = None
    """The systematic factor, in standard deviations. A bad year's is negative."""
    lgd: Share | None = None
    """The LGD in this scenario, in place of the usual one."""

    @property
    def file(self) -> str | None:
        return None if self.economy in (BASELINE, SEVERE) else self.economy


class LossSettings(Section):
    exposure: Label | None = None
    """The column with the amount granted. Without it, each loan counts as 1."""
    rate: Label | None = None
    """The column with the yearly interest rate. Without it, principal is repaid in equal parts."""
    rate_unit: RateUnit | None = None
    """The unit of `rate`. A cell with a % sign is read as a fraction. `init` settles it."""
    ead: Annotated[float, Field(ge=0)] | str = "observed"
    """The exposure at default: a share of the exposure, or a column of amounts. `observed` follows
    each loan's schedule, corrected by what past defaults owed."""
    lgd: Share | str = "observed"
    """The loss given default: a share, a column of shares, or `observed` from `loss` or
    `recovered`. Where the file cannot tell it, the assumption is named beside each loss."""
    loss: Label | None = None
    """The column with the amount that a default lost, net of recoveries. It is known from the
    loan's `closed_date`, or from its default if the file dates no workout."""
    unpaid: Label | None = None
    """The column with the amount that was owed at default."""
    repaid: Label | None = None
    """The column with the principal that was repaid before default, in place of `unpaid`."""
    recovered: Label | None = None
    """The column with the amount that was recovered after default."""
    costs: Label | None = None
    """The column with the costs of recovering it."""
    recovery_date: Label | None = None
    """The column with the date of the recovery."""
    closed: Labels = Field(default_factory=list)
    """The statuses of a loan that was repaid. By default, any good one with a `closed_date`."""
    closed_date: Label | None = None
    """The column with the date on which it was repaid, or its workout ended."""
    term: Label | None = None
    """The column with the loan's term in months, over which it is repaid."""
    asset_class: AssetClass = "other_retail"
    """The Basel class whose correlation gives unexpected loss and the effect of a scenario's
    `factor`."""
    long_run_rate: OpenShare | None = None
    """The mean of the through-the-cycle PDs. The default is the complete loans' default rate."""
    scenarios: dict[Label, Scenario] = Field(
        default_factory=lambda: {SEVERE: Scenario(economy=SEVERE)}
    )
    """By name, the scenarios that the report shows beside the baseline. The default is `severe`."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.repaid and (self.unpaid or not self.exposure):
            raise ValueError("repaid takes the place of unpaid, and needs exposure.")
        if self.recovered and (self.loss or not (self.unpaid or self.repaid)):
            raise ValueError("recovered takes the place of loss, and needs unpaid or repaid.")
        if (self.loss or self.unpaid) and not self.exposure:
            raise ValueError("loss and unpaid need exposure, the amount granted.")
        return self

    def column_types(self) -> dict[str, ColumnType]:
        given = [c for c in (self.ead, self.lgd) if isinstance(c, str) and c != "observed"]
        of_defaults = self.unpaid, self.repaid, self.recovered, self.costs, self.loss
        amounts = self.exposure, *given, *of_defaults, self.term, self.rate
        kinds: dict[str, ColumnType] = {name: "number" for name in amounts if name}
        return kinds | {name: "date" for name in (self.recovery_date, self.closed_date) if name}
