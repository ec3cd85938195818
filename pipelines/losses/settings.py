"""The `rating`, `projection` and `losses` sections of a portfolio."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipelines.loans.schema import ColumnType
from pipelines.plumbing.sections import Label, Labels, OpenShare, Section, Share

LONGEST_MONTHS = 600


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


class Scenario(Section):
    features: dict[Label, Shock] = Field(default_factory=dict)
    """By column of the file, the shock that it gets."""
    factor: float | None = None
    """The systematic factor, in standard deviations. A bad year's is negative."""
    lgd: Share | None = None
    """The LGD in this scenario, in place of the usual one."""


class LossSettings(Section):
    exposure: Label | None = None
    """The column with the amount granted. Without it, each loan counts as 1."""
    ead: Annotated[float, Field(ge=0)] | str = 1.0
    """The exposure at default: a share of the exposure, a column of amounts, or `observed`."""
    lgd: Share | str = 0.45
    """The loss given default: a share, a column of shares, or `observed`."""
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
    """The statuses of a loan that was repaid."""
    closed_date: Label | None = None
    """The column with the date on which it was repaid."""
    term: Label | None = None
    """The column with the loan's term in months, over which its lifetime PD runs."""
    asset_class: Literal["other_retail", "mortgage", "revolving"] = "other_retail"
    """The Basel class whose correlation gives unexpected loss and the effect of a scenario's
    `factor`."""
    long_run_rate: OpenShare | None = None
    """The mean of the through-the-cycle PDs. The default is the complete loans' default rate."""
    scenarios: dict[Label, Scenario] = Field(
        default_factory=lambda: {"Downturn": Scenario(factor=-2)}
    )
    """The stress scenarios by name. The default is one downturn with a `factor` of -2."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if "observed" in (self.ead, self.lgd) and not (
            self.exposure and (self.unpaid or self.repaid)
        ):
            raise ValueError("an observed ead or lgd needs exposure, and unpaid or repaid.")
        if self.repaid and (self.unpaid or not self.exposure):
            raise ValueError("repaid takes the place of unpaid, and needs exposure.")
        if self.lgd == "observed" and not self.recovered:
            raise ValueError("an observed lgd needs recovered.")
        if bool(self.closed) != bool(self.closed_date):
            raise ValueError("closed and closed_date go together.")
        return self

    def column_types(self) -> dict[str, ColumnType]:
        given = [c for c in (self.ead, self.lgd) if isinstance(c, str) and c != "observed"]
        of_defaults = self.unpaid, self.repaid, self.recovered, self.costs
        amounts = self.exposure, *given, *of_defaults, self.term
        kinds: dict[str, ColumnType] = {name: "number" for name in amounts if name}
        return kinds | {name: "date" for name in (self.recovery_date, self.closed_date) if name}
