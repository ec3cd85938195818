"""What a default costs: the exposure by each loan's schedule, and the loss given default."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import expit, logit

from pipelines.calibration.clocks.hazards import Effect
from pipelines.calibration.clocks.posterior import Prior, knot_weights, posterior
from pipelines.loans.economy.paths import Paths
from pipelines.loans.per_loan.schedule import scheduled_balance
from pipelines.losses.terms import Book
from pipelines.plumbing.sections import Section

ASSUMED_LGD = 0.45
"""Basel's foundation figure for senior unsecured debt."""
UNSECURED_LGD = 0.9
"""Collections on a charged-off loan without collateral bring back about a tenth."""
LEAST_DEFAULTS = 20
_LOWEST_LGD, _HIGHEST_LGD, _LONGEST_WORKOUT, _MOST_UNENDING = 0.005, 1.5, 60, 0.25
_AGES = np.array([0, 12, 24, 36, 60, 120], float)
# By what the LGD depends on, the mean and the standard deviation of its slope beforehand.
_PRIORS = {"amount": (0, 0.3), "rate": (0, 5), "loan to value": (2, 1), "workout": (1, 0.5)}
# A mortgage's LGD turns with the housing market, so the workouts of one market tell less of it.
# These are the standard deviation of the prior on its log-odds, and its least relative error.
_MORTGAGE_SD, _MORTGAGE_ERROR = 0.35, 0.25


class Severity(Section):
    lgd: float = ASSUMED_LGD
    """Of the usual default. `slopes` move it for each loan."""
    source: Literal["observed", "stated", "column", "assumed", "unrecovered"] = "assumed"
    slopes: dict[str, float] = Field(default_factory=dict)
    centres: dict[str, float] = Field(default_factory=dict)
    ceiling: float = 1.0
    """Above 1 where losses include interest and costs."""
    error: float = 0.3
    """The standard deviation of the LGD's logarithm."""
    finished: int = 0
    unfinished: int = 0
    """With `finished`, the workouts that it learned from."""
    delay: float = 0.0
    """The usual months from a default to its recoveries."""
    workout: float = 0.0
    """The mean months that a workout takes. A house is sold at the prices of its end."""
    missed: int = 4
    """The instalments that a loan has missed when it defaults."""
    is_scheduled: bool = True
    owed: Effect = Effect.flat(1)
    """By the months since the rating, what defaults owe over what their schedule says."""
    ccf: float = 0.0

    def balances(self, book: Book, ahead: np.ndarray) -> np.ndarray:
        """What each loan of the `book` owes on schedule, so many months `ahead` of its rating."""
        left = book.loans.remaining
        owed = scheduled_balance(book.balance, book.rate, left, ahead)
        return np.where(np.isnan(left), book.balance + 0 * ahead, owed)

    def exposures(self, book: Book, ahead: np.ndarray) -> np.ndarray:
        """What each would owe at a default then. It has missed its last instalments."""
        left = book.loans.remaining if self.is_scheduled else np.nan
        scheduled = self.balances(book, np.minimum(ahead - self.missed, left - 1))
        owed = np.where(np.isnan(left), book.balance + self.ccf * book.unused, scheduled)
        return np.where(np.isnan(book.ead), owed * self.owed(ahead), book.ead)

    def lgds(self, book: Book, ahead: np.ndarray, paths: Paths, owed: np.ndarray) -> np.ndarray:
        """The share of what is `owed` that each would lose, with house prices along `paths`."""
        if self.source == "column" or not self.slopes:
            return (book.lgd if self.source == "column" else self.lgd) + 0 * ahead + 0 * book.rate
        gaps = _gaps(_traits(book, ahead + self.workout, paths, owed), self.centres)
        effect = sum(slope * gaps[name] for name, slope in self.slopes.items())
        return np.asarray(self.ceiling * expit(logit(self.lgd / self.ceiling) + effect))

    def discounted(self, lgds: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """These `lgds`, with their recoveries discounted to the default at each loan's `rate`."""
        return np.asarray(lgds + (1 - lgds).clip(0) * (1 - (1 + rate / 12) ** -self.delay))

    @property
    def in_words(self) -> str:
        """The LGD in use and where it comes from, for wherever a loss is shown."""
        counted = f": {self.finished:,} that are worked out and {self.unfinished:,} that are not"
        counted *= bool(self.finished)
        return {
            "observed": f"The LGD is {self.lgd:.1%} for the usual loan, as observed on the book's "
            f"own defaults{counted}.",
            "stated": f"The LGD is an assumed {self.lgd:.1%}, as set in params.yaml.",
            "column": "The LGD is each loan's own, from the column that params.yaml names.",
            "assumed": f"The LGD is an assumed {self.lgd:.0%}, since the file does not show the "
            f"losses of {LEAST_DEFAULTS} defaults that are over. Name their column (for init, "
            "--loss), or set the lgd.",
            "unrecovered": f"The LGD is an assumed {self.lgd:.0%}, since too few recoveries are "
            "known to have come by the refit's month. Name their dates under losses.recovery_date.",
        }[self.source]


def owed_by_age(
    start: Severity, defaults: Book, ahead: np.ndarray, owed: np.ndarray
) -> dict[str, Any]:
    """`Severity.owed`, from what `defaults` `owed` so many months `ahead` of their rating."""
    expected = start.exposures(defaults, ahead)
    rows = np.isfinite(owed) & (expected > 0)
    if rows.sum() < LEAST_DEFAULTS:
        return {}
    near = knot_weights(_AGES, ahead[rows]) * defaults.weight[rows, None]
    # An age with few defaults leans on the others.
    top, bottom = (
        x[rows] @ near + (x * defaults.weight)[rows].mean() * 5 for x in (owed, expected)
    )
    return {"owed": Effect(knots=_AGES.tolist(), values=(top / bottom).clip(0).round(6).tolist())}


def fit_lgd(
    defaults: Book, ahead: np.ndarray, workouts: pd.DataFrame, paths: Paths
) -> dict[str, Any]:
    """The fields of `Severity` that describe the LGD, or none if the workouts cannot tell it.

    Parameters
    ----------
    defaults, ahead, paths
        The loans, the months from their rating to their default, and the economy.
    workouts
        What each "(owed)", its "(loss)" or a blank while its workout is open, the "(months)" that
        this has taken, and the "(delay)" of its recoveries.
    """
    rows = (workouts["(owed)"] > 0).to_numpy()
    owed, loss, months, delay = (
        workouts[f"({name})"].to_numpy(float)[rows] for name in ("owed", "loss", "months", "delay")
    )
    defaults, is_over = defaults.take(rows), np.isfinite(loss)
    size = defaults.weight * owed
    if is_over.sum() < LEAST_DEFAULTS:
        return {}
    still_open = _still_open(months, is_over)
    lgd, mean = loss / owed, np.average((loss / owed)[is_over], weights=size[is_over])
    is_unending = (months >= _LONGEST_WORKOUT / 2).sum() >= LEAST_DEFAULTS
    is_unending &= still_open[-1] > _MOST_UNENDING and months[is_over].max() < _LONGEST_WORKOUT / 4
    if is_unending or not _LOWEST_LGD <= mean <= _HIGHEST_LGD:
        return {}

    # Quick workouts are the cheap ones, so an open one is filled in at its likely length.
    begun = months.clip(max=_LONGEST_WORKOUT).astype(int)
    to_come = still_open[::-1].cumsum()[::-1][begun] / still_open[begun].clip(1e-9)
    months = np.where(is_over, months, months + to_come)
    traits = _traits(defaults, ahead[rows] + months, paths, owed)
    traits = {n: x for n, x in traits.items() if np.isfinite(x).any() and np.nanstd(x) > 1e-9}
    lengths = {"workout": np.log(3 + months)}
    centres = {name: float(np.nanmedian(x)) for name, x in (traits | lengths).items()}
    gaps, ceiling = _gaps(traits | lengths, centres), max(1.0, 1.1 * mean)
    shares, weight = lgd.clip(-1, 3) / ceiling, size / size.mean()
    slopes = _fractional_logit(gaps, shares, weight * is_over)
    filled = expit(sum(slope * gaps.get(name, 1.0) for name, slope in slopes.items()))
    del gaps["workout"], centres["workout"]
    slopes = _fractional_logit(gaps, np.where(is_over, shares, filled), weight)
    regained = (size * (1 - lgd).clip(0) * (delay > 0))[is_over]
    spread = np.std(lgd[is_over]) / mean / np.sqrt(is_over.sum())
    unseen = _MORTGAGE_ERROR * ("loan to value" in gaps)
    return {
        "lgd": ceiling * float(expit(slopes.pop("intercept"))),
        "source": "observed",
        "slopes": slopes,
        "centres": centres,
        "ceiling": ceiling,
        "error": float(np.linalg.norm([spread, 0.3 * (1 - is_over.mean()), unseen])),
        "workout": float(np.average(months, weights=size)),
        "finished": int(is_over.sum()),
        "unfinished": int((~is_over).sum()),
        "delay": float(np.average(delay[is_over], weights=regained)) if regained.any() else 0.0,
    }


def _still_open(months: np.ndarray, is_over: np.ndarray) -> np.ndarray:
    """Kaplan and Meier's share of workouts that outlast each month.

    Beyond the longest that has been seen, they end at the mean pace of all.
    """
    month, count = months.clip(max=_LONGEST_WORKOUT).astype(int), _LONGEST_WORKOUT + 1
    at_risk = np.bincount(month, None, count)[::-1].cumsum()[::-1]
    pace = is_over.sum() / at_risk.sum()
    return np.asarray(np.cumprod(1 - (np.bincount(month, is_over, count) + pace) / (at_risk + 1)))


def _traits(book: Book, ahead: np.ndarray, paths: Paths, owed: np.ndarray) -> dict[str, Any]:
    log_owed = np.log(np.maximum(owed, 1e-9))
    repaid = log_owed - np.log(np.maximum(book.balance, 1e-9))
    ltv = book.loans.log_ltv_after(ahead, paths) + repaid
    return {"amount": log_owed, "rate": book.rate, "loan to value": ltv}


def _gaps(traits: dict[str, Any], centres: dict[str, float]) -> dict[str, Any]:
    return {name: np.nan_to_num(traits[name] - at).clip(-2, 2) for name, at in centres.items()}


def _fractional_logit(
    gaps: dict[str, Any], shares: np.ndarray, weight: np.ndarray
) -> dict[str, float]:
    usual = (logit(ASSUMED_LGD), _MORTGAGE_SD if "loan to value" in gaps else 3)
    beliefs = {"intercept": usual} | {name: _PRIORS[name] for name in gaps}
    priors = {name: Prior.of_slope(*beliefs[name], is_signed="value" in name) for name in beliefs}
    inputs = {name: (0, gaps.get(name, 1.0)) for name in priors}
    found = posterior(priors, inputs, np.nan_to_num(shares), weight, of_interest=weight)
    return {name: float(values[0]) for name, values in found.values.items()}
