"""Stepwise selection of whole features by AIC or BIC, and how stable its choice is."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from pipelines.models.scorecard.logit import LogitProblem
from pipelines.models.scorecard.settings import ScorecardSettings


def information_criterion(deviance: float, parameters: int, loans: float, criterion: str) -> float:
    return float(deviance + parameters * (2 if criterion == "aic" else np.log(loans)))


def select(
    problem: LogitProblem, groups: Mapping[str, list[int]], settings: ScorecardSettings
) -> list[str]:
    """Start from no feature or from all, and add or remove one at a time while that helps."""

    @cache
    def cost(chosen: frozenset[str]) -> float:
        columns = [column for name in groups if name in chosen for column in groups[name]]
        deviance = problem.fit(columns).deviance
        return information_criterion(
            deviance, len(columns) + 1, problem.weight.sum(), settings.criterion
        )

    chosen = frozenset(groups if settings.selection == "backward" else ())
    while groups:
        best = min((chosen ^ {name} for name in groups), key=cost)
        if cost(best) >= cost(chosen):
            break
        chosen = best
    return [name for name in groups if name in chosen]


def selection_shares(
    problem: LogitProblem,
    groups: Mapping[str, list[int]],
    settings: ScorecardSettings,
    *,
    seed: int,
    sampled: bool,
) -> dict[str, float]:
    """The share of bootstrap resamples in which `select` keeps each feature."""
    rng, kept = np.random.default_rng(seed), Counter[str]()
    for _ in range(settings.resamples):
        # A frequency weight is that many loans to draw from; a sampled row is drawn whole.
        loans = np.ones(len(problem.bad)) if sampled else problem.weight
        drawn = rng.multinomial(round(loans.sum()), loans / loans.sum())
        resample = replace(problem, weight=drawn * problem.weight / loans)
        kept.update(select(resample, groups, settings))
    return {name: kept[name] / settings.resamples for name in groups}
