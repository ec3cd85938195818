"""Fitting a scorecard's logit: which features go in, their signs, and the fit's statistics."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pipelines.features.terms import TermEncoder
from pipelines.models.scorecard.logit import LogitFit, LogitProblem, select, selection_shares
from pipelines.models.scorecard.settings import ScorecardSettings
from pipelines.plumbing.sections import Section


class Term(Section):
    feature: str
    term: str
    coefficient: float
    std_error: float | None
    p_value: float | None
    vif: float | None


class LinearTerms(Section):
    """A fitted logit as plain data."""

    intercept: float
    slopes: dict[int, float]
    """By column of the encoder."""
    means: list[float]
    terms: list[Term]
    left_out: dict[str, str]
    wrong_signs: list[str]
    selection_shares: dict[str, float]
    alpha: float | None
    mcfadden_r2: float
    aic: float
    bic: float


_KEPT_FROM_Z = {"flag": 0.0, "drop_weak": 3.29, "drop": np.inf}


def fit_linear_terms(
    problem: LogitProblem,
    encoder: TermEncoder,
    settings: ScorecardSettings,
    *,
    seed: int,
    sampled: bool,
) -> LinearTerms:
    problem = _without_separation(problem, encoder)
    groups = _usable_columns(problem, encoder)
    left_out = {name: "one bin, or no variation" for name in encoder.owners if name not in groups}
    shares = {}
    if settings.selection != "none":
        chosen = select(problem, groups, settings)
        if settings.resamples:
            shares = selection_shares(problem, groups, settings, seed=seed, sampled=sampled)
        reason = f"not chosen by {settings.criterion.upper()}"
        left_out |= {name: reason for name in groups if name not in chosen}

    while True:
        columns = [n for name, group in groups.items() if name not in left_out for n in group]
        if settings.penalty == "none":
            fit = problem.fit(columns)
        else:
            fit = problem.fit_elastic_net(columns, alpha=settings.alpha, seed=seed)
        covariance = problem.covariance(fit, sampled=sampled)
        z = pd.Series(fit.slopes / np.sqrt(np.diag(covariance))[1:], columns)
        along = z * [encoder.directions.get(column, 0) for column in columns]
        # These features' safer bins raise the PD.
        wrong = z[[n for n in columns if z[n] > 0 and encoder.columns[n][1] == "WOE"]]
        if along.min() < 0:
            left_out[encoder.owners[along.idxmin()]] = "its sign went against its direction"
        elif wrong.min() < _KEPT_FROM_Z[settings.wrong_sign]:
            left_out[encoder.owners[wrong.idxmin()]] = "its sign went against its bins"
        else:
            break

    slopes = {n: slope for n, slope in zip(columns, fit.slopes, strict=True) if slope}
    if len(slopes) < len(columns):
        fit = replace(fit, columns=list(slopes), slopes=fit.slopes[fit.slopes != 0])
        covariance = problem.covariance(fit, sampled=sampled)
    kept = {encoder.owners[column] for column in slopes}
    return LinearTerms(
        intercept=fit.intercept,
        slopes=slopes,
        terms=_statistics(problem, fit, covariance, encoder),
        left_out={name: "shrunk to zero" for name in groups if name not in kept} | left_out,
        wrong_signs=[encoder.owners[column] for column in wrong.index],
        selection_shares=shares,
        alpha=fit.alpha,
        mcfadden_r2=1 - fit.deviance / problem.fit([]).deviance,
        aic=problem.criterion(fit, "aic"),
        bic=problem.criterion(fit, "bic"),
        means=(problem.weight @ problem.matrix / problem.weight.sum()).tolist(),
    )


def _without_separation(problem: LogitProblem, encoder: TermEncoder) -> LogitProblem:
    """Where all bad loans, or all good ones, share one bin, half a loan is added to another.

    The WOE of a bin with no bads is finite, but its coefficient would still take the PD to 0.
    """
    columns = [column for column, (_, term) in enumerate(encoder.columns) if term == "WOE"]
    added, outcomes = [], []
    for outcome in (0.0, 1.0):
        has_it = problem.bad == outcome
        for column in columns:
            values = problem.matrix[:, column]
            usual = values[has_it.argmax()]
            if not (has_it & (values != usual)).any() and np.ptp(values):
                farthest = values[np.abs(values - usual).argmax()]
                rows = values == farthest
                added.append(np.average(problem.matrix[rows], 0, problem.weight[rows]))
                outcomes.append(outcome)
    if not added:
        return problem
    return LogitProblem(
        np.vstack([problem.matrix, *added]),
        np.r_[problem.bad, outcomes],
        np.r_[problem.weight, [0.5] * len(added)],
        None if problem.borrowers is None else np.r_[problem.borrowers, [-1] * len(added)],
    )


def _usable_columns(problem: LogitProblem, encoder: TermEncoder) -> dict[str, list[int]]:
    """By feature, its columns that vary, less the commonest level where the levels cover all."""
    varies = np.ptp(problem.matrix, axis=0) > 1e-12
    groups: dict[str, list[int]] = {}
    for column in np.flatnonzero(varies):
        groups.setdefault(encoder.owners[column], []).append(int(column))
    for name, group in groups.items():
        encoding = encoder.encodings[name]
        if encoding.flags.kind == "text" and len(group) > 1:
            if encoding.uses_woe:
                del group[:-1]
            elif (problem.matrix[:, group].sum(axis=1) == 1).all():
                del group[(problem.weight @ problem.matrix[:, group]).argmax()]
    return groups


def _statistics(
    problem: LogitProblem, fit: LogitFit, covariance: np.ndarray, encoder: TermEncoder
) -> list[Term]:
    """Coefficients of raw values are given in the values' own units, not standardised."""
    to_raw = np.eye(len(fit.columns) + 1)
    for position, column in enumerate(fit.columns, start=1):
        if column < len(encoder.scored):
            scale = encoder.encodings[encoder.owners[column]]
            slope = np.ptp(scale.scores) / np.ptp(scale.values)
            to_raw[position, position] = slope
            to_raw[0, position] = scale.scores[0] - slope * scale.values[0]
    estimates = to_raw @ np.r_[fit.intercept, fit.slopes]
    errors = np.sqrt(np.diag(to_raw @ covariance @ to_raw.T))
    # The usual formulas do not hold for estimates that a penalty has shrunk.
    errors *= 1 if fit.alpha is None else np.nan
    names = [("intercept", ""), *(encoder.columns[column] for column in fit.columns)]
    table = pd.DataFrame(names, columns=["feature", "term"]).assign(
        coefficient=estimates,
        std_error=errors,
        p_value=2 * ndtr(-np.abs(estimates / errors)),
        vif=np.r_[np.nan, problem.inflation(fit.columns)],
    )
    return [Term(**row) for row in table.replace({np.nan: None}).to_dict("records")]
