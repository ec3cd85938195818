"""Expected credit loss by IFRS 9's method: stages, exposures, and the discounted sum."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from pipelines.loans.per_loan.arrays import per_loan
from pipelines.losses.formulas import AssetClass
from pipelines.losses.settings import Scenario
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.plumbing.sections import Count, Label, Labels, Section, Share

STAGE_1_MONTHS = 12
ASSUMED_LGD = 0.45
"""Basel's foundation figure for senior unsecured debt."""


class Staging(Section):
    """A performing loan is in stage 2 if any of these holds."""

    days_past_due: Annotated[int, Field(ge=0)] = 30
    """The loan is more than so many days past due."""
    pd_ratio: Annotated[float, Field(gt=1)] | None = 2.0
    """Its lifetime PD is at least this multiple of what was expected for now at origination. `null`
    turns the rule off."""
    least_increase: Share = 0.005
    """For that rule, the lifetime PD must also have risen by this much."""
    statuses: Labels = Field(default_factory=list)
    """It has one of these statuses, such as forbearance."""


class WeightedScenario(Scenario):
    weight: Annotated[float, Field(gt=0, le=1)]
    """The scenario's probability. The weights must add up to 1."""


class ProvisionSettings(Section):
    stage_2: Staging = Field(default_factory=Staging)
    """A performing loan is in stage 2 if any of these rules holds."""
    lgd: Share | str = "observed"
    """The loss given default: a share, a column of shares, or `observed` from `tape.loss`. Where
    the tape cannot tell it, 45% is assumed and named as such."""
    workout_months: Count | None = None
    """A default counts towards the observed LGD once it is so many months old. By default it is
    the time within which nearly all of the tape's defaults are over."""
    exposure: Literal["schedule", "balance"] = "schedule"
    """Whether the balance follows the loan's schedule or stays as it is. A loan without a term
    always keeps its balance."""
    ccf: Share | Literal["observed"] = "observed"
    """The share of an unused limit that is drawn before default. Where the tape cannot tell it,
    `observed` is 0."""
    life: Count = 36
    """The months of life that a loan without a term is given."""
    discount_rate: Share = 0.0
    """The yearly rate, as a share, at which a loan without a rate is discounted."""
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

    def lgd_in_words(self, lgd: float | None, *, is_assumed: bool) -> str:
        """The LGD in use and where it comes from, for wherever a provision is shown."""
        if lgd is None:
            return f"The LGD is the column {quoted(self.lgd)}."
        if is_assumed:
            return (
                f"The LGD is an assumed {lgd:.0%}, since the tape does not show the losses of 20 "
                "defaults that are over. Name their column under tape.loss, or set provision.lgd."
            )
        if self.lgd == "observed":
            return f"The LGD is {lgd:.1%}, as observed on the tape's own defaults."
        return f"The LGD is an assumed {lgd:.1%}, as set under provision.lgd."

    @property
    def columns(self) -> list[str]:
        return [self.lgd] if isinstance(self.lgd, str) and self.lgd != "observed" else []


def expected_credit_loss(
    marginal_pds: ArrayLike, lgd: ArrayLike, ead: ArrayLike, *, rate: ArrayLike = 0, months: int = 1
) -> Any:
    """The sum over periods of PD x LGD x EAD, each discounted from its period's end.

    Parameters
    ----------
    marginal_pds
        The chance of default in each period, along the last axis: those of the next 12 months for
        stage 1, and of the whole life for stage 2.
    lgd, ead, rate
        Each is a number, or has an entry for each loan, or a row for each loan or for all with an
        entry for each period. Beside a single loan's PDs, a list has an entry for each period.
        The rate is yearly, as a share, and compounds monthly.
    months
        In a period.

    Examples
    --------
    >>> float(expected_credit_loss([0.005], 0.25, 1_000_000))
    1250.0
    """
    periods = np.shape(marginal_pds)[-1:] or (1,)
    if np.ndim(marginal_pds) == 1 and max(map(np.ndim, (lgd, ead, rate))) > 1:
        marginal_pds = np.atleast_2d(marginal_pds)
    pds, lgd, ead, rate = np.atleast_1d(
        *per_loan(marginal_pds=marginal_pds, lgd=lgd, ead=ead, rate=rate)
    )
    if pds.shape[-1:] != periods:
        raise LoanlensError(
            "marginal_pds needs a row for each loan, with a PD for each of the periods that lgd, "
            "ead and rate have."
        )
    if not ((pds >= 0).all() and (pds.sum(axis=-1) <= 1 + 1e-9).all()):
        raise LoanlensError(
            "Marginal PDs must be 0 or more, and a loan's must add up to 1 at most."
        )
    ahead = months * np.arange(1, pds.shape[-1] + 1)
    return (pds * lgd * ead * (1 + rate / 12) ** -ahead).sum(axis=-1)


def scheduled_balance(
    balance: np.ndarray, rate: np.ndarray, remaining: np.ndarray, payments: np.ndarray
) -> np.ndarray:
    """After so many equal monthly instalments, of the `remaining` ones that repay it.

    >>> loan = map(np.array, (1200.0, 0.0, 12))
    >>> scheduled_balance(*loan, np.array([0, 3, 12])).round(4).tolist()
    [1200.0, 900.0, 0.0]
    """
    growth, left = np.log1p(np.maximum(rate, 1e-9) / 12), np.maximum(remaining, 1)
    return np.asarray(
        balance * np.expm1(growth * (payments.clip(0, left) - left)) / np.expm1(-growth * left)
        + 0.0
    )


def stage_reasons(
    settings: Staging,
    *,
    is_in_default: np.ndarray,
    days: np.ndarray,
    has_status: np.ndarray,
    lifetime_pd: np.ndarray,
    expected_pd: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each loan's stage, and the first rule that puts it above stage 1.

    `expected_pd` is the lifetime PD that was expected for now at origination.
    """
    has_risen = lifetime_pd - expected_pd >= settings.least_increase
    has_risen &= lifetime_pd >= (settings.pd_ratio or np.inf) * np.maximum(expected_pd, 1e-12)
    rules = {
        "in default": is_in_default,
        f"over {settings.days_past_due} days past due": days > settings.days_past_due,
        "its status": has_status,
        "risk has risen": has_risen,
    }
    stage = np.select(list(rules.values()), [3, 2, 2, 2], 1)
    return stage, np.select(list(rules.values()), list(rules), "")
