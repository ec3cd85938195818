"""The `provision` section of a portfolio, and what a refit learns for the provision."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipelines.losses.settings import AssetClass, Scenario
from pipelines.plumbing.sections import Count, Label, Labels, Section, Share


class Staging(Section):
    """A performing loan is in stage 2 if any of these holds."""

    days_past_due: Annotated[int, Field(ge=0)] = 30
    """The loan is more than so many days past due."""
    pd_ratio: Annotated[float, Field(gt=1)] | None = 2.0
    """Its lifetime PD is at least this multiple of what was expected for now at origination, and
    half a point above it. `null` turns the rule off."""
    statuses: Labels = Field(default_factory=list)
    """It has one of these statuses, such as forbearance."""


class WeightedScenario(Scenario):
    weight: Annotated[float, Field(gt=0, le=1)]
    """The scenario's probability. The weights must add up to 1."""


class ProvisionSettings(Section):
    method: Literal["ifrs9", "cecl"] = "ifrs9"
    """Under `ifrs9` a loan in stage 1 is provided for over 12 months. Under `cecl` every loan is
    provided for over its whole life."""
    stage_2: Staging = Field(default_factory=Staging)
    """A performing loan is in stage 2 if any of these rules holds."""
    lgd: Share | str = "observed"
    """The loss given default: a share, a column of shares, or `observed` from `tape.loss`. Where
    the tape cannot tell it, 45% is assumed and named as such."""
    exposure: Literal["schedule", "balance"] = "schedule"
    """Whether the balance follows the loan's schedule or stays as it is. A loan without a term
    always keeps its balance."""
    ccf: Share | Literal["observed"] = "observed"
    """The share of an unused limit that is drawn before default. Where the tape cannot tell it,
    `observed` is 0."""
    life: Count = 36
    """The months of life that a loan without a term is given."""
    asset_class: AssetClass = "other_retail"
    """The Basel class whose correlation gives the effect of a scenario's `factor`."""
    scenarios: dict[Label, WeightedScenario] = Field(
        default_factory=lambda: {"Base": WeightedScenario(weight=1)}
    )
    """The scenarios by name. Their losses are weighted. The default is one scenario with no
    shock."""

    @model_validator(mode="after")
    def _weights_add_up(self) -> Self:
        if abs((total := sum(s.weight for s in self.scenarios.values())) - 1) > 1e-6:
            raise ValueError(f"the scenarios' weights add up to {total:g}, and must add up to 1.")
        return self

    @property
    def columns(self) -> list[str]:
        return [self.lgd] if isinstance(self.lgd, str) and self.lgd != "observed" else []


class ProvisionBasis(Section):
    """What a provision is sealed with, beside its settings and the engine."""

    first_month: str = ""
    """Of the tape that the refit read. A scored tape that starts later lacks some loans' past."""
    months: int = 0
    """From that tape's first month to its last."""
    least_increase: float = 0.005
    """A lifetime PD must have risen by this much for `pd_ratio` to count."""
    highest_pd: float = 0.5
    """A loan with a higher PD is not in stage 1, whatever was expected of it."""
