"""Expected credit loss by IFRS 9's method: stages, exposures, and the discounted sum."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipelines.loans.per_loan.arrays import per_loan
from pipelines.losses.provision.settings import ProvisionBasis, Staging
from pipelines.plumbing.errors import LoanlensError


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
    paired = per_loan(marginal_pds=marginal_pds, lgd=lgd, ead=ead, rate=rate)
    pds, lgd, ead, rate = np.atleast_1d(*paired)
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


def stage_reasons(
    settings: Staging,
    *,
    is_in_default: np.ndarray,
    days: np.ndarray,
    has_status: np.ndarray,
    pds: np.ndarray,
    lifetime_pd: np.ndarray,
    expected_pd: np.ndarray,
    basis: ProvisionBasis,
) -> tuple[np.ndarray, np.ndarray]:
    """Each loan's stage, and the first rule that puts it above stage 1.

    `expected_pd` is the lifetime PD that was expected for now at origination.
    """
    has_risen = lifetime_pd - expected_pd >= basis.least_increase
    has_risen &= lifetime_pd >= (settings.pd_ratio or np.inf) * np.maximum(expected_pd, 1e-12)
    rules = {
        "in default": is_in_default,
        f"over {settings.days_past_due} days past due": days > settings.days_past_due,
        "its status": has_status,
        "risk has risen": has_risen,
        "likely to default": pds > basis.highest_pd,
    }
    stage = np.select(list(rules.values()), [3, 2, 2, 2, 2], 1)
    return stage, np.select(list(rules.values()), list(rules), "")
