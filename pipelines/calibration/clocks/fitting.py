"""Fitting the hazards to what became of past loans."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.special import logit

from pipelines.calibration.clocks.drivers import terms_of
from pipelines.calibration.clocks.hazards import (
    LONGEST,
    Effect,
    Errors,
    Hazards,
    Inputs,
    Loans,
    clipped_log_odds,
)
from pipelines.calibration.clocks.posterior import Prior, posterior
from pipelines.loans.economy.history import Economy
from pipelines.loans.economy.paths import Paths

_AHEAD = np.array([1, 2, 3, 4, 5, 6, 9, 12, 18, 24, 36, 48, 60, 84, 120, 180, 240], float)
_AGES, _RUN = np.array([0, 6, 12, 24, 48, 96], float), np.linspace(0, 1, 6)
_LEAST_AT_RISK, _LEAST_DEFAULTS, _MOST_TERMS, _MOST_KNOTS = 50, 10, 12, 40
_LEAST_ROWS, _MOST_EVENTS, _ROWS_AN_EVENT = 40_000, 12_000, 5
MEMORY = {"calendar": 24, "vintage": 120}
"""The months in which an unexplained effect fades to 37% of itself."""
_TIMING_ERROR = 0.6
_LTV = {"default": (1.0, 0.7), "payoff": (-0.7, 0.7)}

Event = Literal["default", "payoff"]


@dataclass(frozen=True)
class Lives:
    """Rated loans, and the `months` until each `defaulted`, was `repaid` or was last seen."""

    loans: Loans
    months: np.ndarray
    defaulted: np.ndarray
    repaid: np.ndarray
    weight: np.ndarray
    """As evidence."""
    horizon: int
    step: int = 1
    overrun: int = 0
    paths: Paths = field(default_factory=lambda: Paths.of(Economy()))


def prior_hazards(paths: Paths, horizon: int, step: int = 1) -> Hazards:
    """For loans without dates: an even hazard that follows the PD, and the priors on `paths`."""
    default = {"ahead": Effect.flat(np.log(step / horizon)), "risk": Effect.flat(1)}
    payoff, sds = {"ahead": Effect.flat(-30)}, {}
    for name, (_, term) in terms_of(paths).items():
        default[name], payoff[name] = Effect.flat(term.default[0]), Effect.flat(term.payoff[0])
        sds[name] = term.default[1]
    return Hazards(
        horizon=horizon, step=step, seen=0, default=default, payoff=payoff, errors=Errors(terms=sds)
    )


def fit_hazards(lives: Lives) -> Hazards | None:
    """None if the `lives` have under 10 defaults.

    A payoff at maturity is no event, and a default after the end of a loan's life counts there.
    """
    loans, step, z = lives.loans, lives.step, clipped_log_odds(lives.loans.pd)
    if lives.weight @ lives.defaulted < _LEAST_DEFAULTS:
        return None
    term, ltv = loans.age + loans.remaining, loans.log_ltv[np.isfinite(loans.log_ltv)]
    life = np.ceil((loans.remaining.clip(0) + lives.overrun).clip(1) / step)
    periods = np.ceil(lives.months / step).clip(0, LONGEST // step)
    defaulted = lives.defaulted & (lives.months <= LONGEST)
    is_due = lives.repaid & (periods * step >= loans.remaining)
    # Such a loan counts as staying to the end of its life, as `chances` takes it to.
    known = (loans.month + lives.months).max() - loans.month
    periods = np.where(is_due, np.maximum(periods, np.minimum(life, known // step)), periods)
    repaid = lives.repaid & ~is_due
    periods = np.fmin(np.maximum(periods, defaulted | repaid), life).astype(int)
    terms = np.unique(term[term > 0])
    has_few_terms = len(terms) <= _MOST_TERMS and not np.any(loans.age)
    hazards = Hazards(
        horizon=lives.horizon,
        step=step,
        centre=np.median(z),
        bends=np.quantile(z, [0.9, 0.98]).tolist() if np.any(loans.arrears) else [],
        usual_term=np.median(term[term > 0]) if len(terms) else None,
        usual_log_ltv=np.median(ltv) if len(ltv) else 0.0,
        overrun=lives.overrun,
        seen=_seen(periods) * step,
        seen_by_term={int(n): _seen(periods[term == n]) * step for n in terms if has_few_terms},
        default={},
    )
    default, errors = _fitted(hazards, lives, "default", periods, defaulted)
    found = {"default": default, "errors": errors}
    if repaid.any():
        found["payoff"], _ = _fitted(hazards, lives, "payoff", periods - defaulted, repaid)
    return hazards.model_copy(update=found)


def _seen(periods: np.ndarray) -> int:
    return int(np.sort(periods)[-_LEAST_AT_RISK]) if len(periods) >= _LEAST_AT_RISK else 0


def _fitted(
    hazards: Hazards, lives: Lives, event: Event, periods: np.ndarray, happened: np.ndarray
) -> tuple[dict[str, Effect], Errors]:
    """On the periods with the event and a draw of the others, so that it is quick for any book."""
    loans = lives.loans
    order = np.lexsort((periods, loans.pd.round(9), loans.month))
    risk = np.sqrt(loans.pd) if event == "default" else np.ones(len(order))
    most = max(_LEAST_ROWS, _ROWS_AN_EVENT * min(happened.sum(), _MOST_EVENTS))
    with_event = _drawn(order, happened * 1, lives.weight, _MOST_EVENTS)
    without = _drawn(order, periods - happened, lives.weight * risk, most)
    rows, period, stands_for = map(np.concatenate, zip(with_event, without, strict=True))
    is_event = np.arange(len(rows)) < len(with_event[0])
    ahead = np.where(is_event, periods[rows], period) * float(hazards.step)
    inputs, weight = hazards.inputs(loans.take(rows), ahead, lives.paths), lives.weight[rows]

    rate = logit(np.average(is_event, weights=weight * stands_for).clip(1e-9, 1 - 1e-9))
    priors = _line_priors(hazards, inputs, event, rate, has_ages=bool(np.any(loans.age)))
    priors |= {name: _clock_prior(inputs[name][0], name) for name in MEMORY}
    terms = {name: getattr(term, event) for name, (_, term) in terms_of(lives.paths).items()}
    for name, (mean, sd) in (terms | {"loan to value": _LTV[event]}).items():
        if sd and name in inputs:
            priors[name] = Prior.of_slope(mean, sd, is_signed=True)
    # A vintage's defaults can come early or late, so its first months say less of its later ones.
    knots, vintage = priors["vintage"].knots, inputs["vintage"][0]
    _, is_first = inputs["first months"]
    events = is_event * weight * stands_for
    early = np.average(is_first, weights=events)
    inputs["timing"] = vintage, is_first - early
    if hazards.horizon > hazards.step:
        priors["timing"] = Prior(knots, 0 * knots, _TIMING_ERROR * np.eye(len(knots)))
    month = inputs["calendar"][0]
    is_recent = (month > month.max() - 3) * stands_for * weight
    found = posterior(priors, inputs, is_event, weight * stands_for, of_interest=is_recent)

    effects = {}
    if "timing" in found.values:
        # The timing that all vintages share is part of the age curve.
        usual = np.average(np.interp(vintage, knots, found.values.pop("timing")), weights=events)
        found.values["ahead"] -= early * usual
        effects["first months"] = Effect.flat(round(usual, 9))
    for name, values in found.values.items():
        knots = priors[name].knots
        if name in MEMORY:
            fading = np.array([0.25, 0.5, 1, 1.5, 2, 3, 5])
            knots = np.r_[knots, knots[-1] + MEMORY[name] * fading]
            values = np.r_[values, values[-1] * np.exp(-fading[:-1]), 0]
        effects[name] = Effect(knots=knots.tolist(), values=values.round(9).tolist())
    sds = {name: found.sds[name] for name in terms if name in found.sds}
    return effects, Errors(today=found.sd_of_mean, calendar=found.sizes["calendar"], terms=sds)


def _drawn(
    order: np.ndarray, periods: np.ndarray, size: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Up to `most` of the loans' periods, evenly spaced along them in `order` and by `size`.

    Each has its loan, its number from 1, and the number of periods that it stands for.
    """
    share = np.minimum(1, size * most / (size @ periods)) if periods.sum() > most else 1 + 0 * size
    reach = np.r_[0, (share * periods)[order].cumsum()]
    points = np.arange(0.5, reach[-1])
    position = reach.searchsorted(points, "right") - 1
    rows = order[position]
    return rows, 1 + (points - reach[position]) // share[rows], 1 / share[rows]


def _line_priors(
    hazards: Hazards, inputs: Inputs, event: Event, rate: float, *, has_ages: bool
) -> dict[str, Prior]:
    """Each line is a random walk over its knots, so that it stays flat where the data are thin."""
    step, horizon = hazards.step, hazards.horizon
    ahead = np.r_[_AHEAD, horizon, horizon + step].clip(step, max(step, hazards.seen))
    ahead = np.unique(ahead)
    coarse = np.unique(np.array([1, 6, 12, 24, 60.0]).clip(max=ahead.max()))
    # The first months differ most: a loan that is up to date cannot default in them. Later, a
    # tape's months ahead matter little beside its ages.
    is_early = ahead[1:] <= 6
    steps = np.where(is_early, 3.0, 0.1 if has_ages else 0.3)
    # Some files record defaults only within the horizon.
    steps[(ahead[1:] == horizon + step) & (not has_ages)] = 3

    def walk(knots: Any, start: float, start_sd: float, step_sd: Any) -> Prior:
        sds = np.r_[start_sd, step_sd * np.ones(len(knots) - 1)]
        return Prior(np.array(knots, float), np.full(len(sds), start), np.tri(len(sds)) * sds)

    priors = {"ahead": walk(ahead, rate, 10, steps)}
    slope, fading = float(event == "default"), np.where(is_early, 0.4, 0.1)
    priors["risk"] = (
        walk(ahead, slope, 0.5, fading) if hazards.bends else walk(coarse, slope, 0.3, 0.1)
    )
    for name in [name for name in inputs if np.any(inputs[name][1])]:
        if name.startswith("high risk"):
            priors[name] = walk(ahead, 0, 0.5, fading)
        elif name.endswith("past due"):
            priors[name] = walk(ahead, 0, 1, 3 * fading)
    if has_ages:
        priors["age"] = walk(_AGES, 0, 0.01, 0.2)
    if hazards.usual_term:
        priors["share of the term"] = walk(_RUN, 0, 0.3, 0.3)
        priors["term"] = walk([horizon, 2 * horizon], 0, 0.5, 0.3)
        priors["past maturity"] = walk([0], -1 if event == "default" else -30, 2, 0)
    return priors


def _clock_prior(along: np.ndarray, name: str) -> Prior:
    """Around zero, and alike in months that are near. The loans say how large it is."""
    spacing = 3 if name == "calendar" else 6
    spacing = max(spacing, min(12, np.ptp(along) / _MOST_KNOTS))
    knots = along.max() - np.arange(0, np.ptp(along) + spacing, spacing)[:_MOST_KNOTS][::-1]
    likeness = np.exp(-np.abs(knots[:, None] - knots) / MEMORY[name])
    return Prior(knots, np.zeros(len(knots)), np.linalg.cholesky(likeness), is_sized=True)
