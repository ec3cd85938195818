"""Fitting a scorecard's logit: which features go in, their signs, and the fit's statistics."""

from dataclasses import replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from pipelines.features.terms import TermEncoder
from pipelines.models.scorecard.linear_terms import LinearTerms, Term
from pipelines.models.scorecard.logit import LogitFit, LogitProblem, wald_table
from pipelines.models.scorecard.settings import ScorecardSettings
from pipelines.models.scorecard.stepwise import information_criterion, select, selection_shares

_KEPT_FROM_Z = {"flag": 0.0, "drop_weak": 3.29, "drop": np.inf}


def fit_linear_terms(
    problem: LogitProblem, encoder: TermEncoder, settings: ScorecardSettings, *, sampled: bool
) -> LinearTerms:
    # Sums split over threads round differently from run to run, and refits must rebuild exactly.
    with threadpool_limits(1):
        problem = _without_separation(problem, encoder)
        groups = _usable_columns(problem, encoder)
        left_out = {
            name: "one bin, or no variation" for name in encoder.owners if name not in groups
        }
        shares = {}
        if settings.selection != "none":
            search = (problem, groups, settings.selection, settings.criterion)
            chosen = select(*search)
            if settings.resamples:
                shares = selection_shares(
                    *search,
                    resamples=settings.resamples,
                    seed=settings.random_state,
                    sampled=sampled,
                )
            reason = f"not chosen by {settings.criterion.upper()}"
            left_out |= {name: reason for name in groups if name not in chosen}

        while True:
            columns = [n for name, group in groups.items() if name not in left_out for n in group]
            fit = _fit(problem, columns, settings)
            covariance = problem.covariance(fit, sampled=sampled)
            if against := _against_direction(fit, covariance, encoder):
                left_out[against] = "its sign went against its direction"
                continue
            wrong = _wrong_signs(fit, covariance, encoder)
            weakest = min(wrong, key=lambda name: wrong[name], default=None)
            if weakest is None or wrong[weakest] >= _KEPT_FROM_Z[settings.wrong_sign]:
                break
            left_out[weakest] = "its sign went against its bins"

        fit = replace(
            fit,
            columns=np.compress(fit.slopes, fit.columns).tolist(),
            slopes=fit.slopes[fit.slopes != 0],
        )
        kept = {encoder.owners[column] for column in fit.columns}
        left_out = {name: "shrunk to zero" for name in groups if name not in kept} | left_out
        if len(covariance) != len(fit.columns) + 1:
            covariance = problem.covariance(fit, sampled=sampled)
        table = _statistics(problem, fit, covariance, encoder)
        loans, parameters = problem.weight.sum(), len(fit.columns) + 1
        return LinearTerms(
            intercept=fit.intercept,
            slopes=dict(zip(fit.columns, fit.slopes, strict=True)),
            terms=[Term(**row) for row in table.replace({np.nan: None}).to_dict("records")],
            left_out=left_out,
            wrong_signs=list(wrong),
            selection_shares=shares,
            alpha=fit.alpha,
            mcfadden_r2=1 - fit.deviance / problem.fit([]).deviance,
            aic=information_criterion(fit.deviance, parameters, loans, "aic"),
            bic=information_criterion(fit.deviance, parameters, loans, "bic"),
            means=(problem.weight @ problem.matrix / loans).tolist(),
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


def _fit(problem: LogitProblem, columns: list[int], settings: ScorecardSettings) -> LogitFit:
    if settings.penalty == "none":
        return problem.fit(columns)
    return problem.fit_elastic_net(
        columns, alpha=settings.alpha, l1_ratio=settings.l1_ratio, seed=settings.random_state
    )


def _against_direction(fit: LogitFit, covariance: np.ndarray, encoder: TermEncoder) -> str | None:
    """The feature whose slope goes most clearly against its direction, if any does."""
    errors = np.sqrt(np.diag(covariance))[1:]
    signed = {
        column: encoder.directions.get(column, 0) * z
        for column, z in zip(fit.columns, fit.slopes / errors, strict=True)
    }
    worst = min(signed, key=lambda column: signed[column], default=None)
    return encoder.owners[worst] if worst is not None and signed[worst] < 0 else None


def _wrong_signs(fit: LogitFit, covariance: np.ndarray, encoder: TermEncoder) -> dict[str, float]:
    """Features whose safer bins raise the PD, each with its slope in standard errors."""
    errors = np.sqrt(np.diag(covariance))[1:]
    return {
        encoder.owners[column]: z
        for column, z in zip(fit.columns, fit.slopes / errors, strict=True)
        if z > 0 and encoder.columns[column][1] == "WOE"
    }


def _statistics(
    problem: LogitProblem, fit: LogitFit, covariance: np.ndarray, encoder: TermEncoder
) -> pd.DataFrame:
    """Coefficients of raw values are given in the values' own units, not standardised."""
    to_raw = np.eye(len(fit.columns) + 1)
    for position, column in enumerate(fit.columns, start=1):
        if column < len(encoder.scored):
            scale = encoder.encodings[encoder.owners[column]]
            slope = np.ptp(scale.scores) / np.ptp(scale.values)
            to_raw[position, position] = slope
            to_raw[0, position] = scale.scores[0] - slope * scale.values[0]
    covariance = to_raw @ covariance @ to_raw.T
    table = wald_table(to_raw @ np.r_[fit.intercept, fit.slopes], covariance)
    if fit.alpha is not None:
        # The usual formulas do not hold for estimates that a penalty has shrunk.
        table[["std_error", "p_value"]] = np.nan
    names = [("intercept", ""), *(encoder.columns[column] for column in fit.columns)]
    return pd.DataFrame(names, columns=["feature", "term"]).join(
        table.assign(vif=np.r_[np.nan, problem.inflation(fit.columns)])
    )
