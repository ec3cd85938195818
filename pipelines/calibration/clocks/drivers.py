"""How the economy enters the hazards: its terms, and what is believed of each beforehand.

A month to come is never compared with an earlier month of the same scenario, for a worse past would
then pass for a recovery. A path that is worse in any month therefore lowers no hazard of default.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pipelines.loans.economy.history import NATION
from pipelines.loans.economy.paths import Paths
from pipelines.loans.economy.settings import DriverKind

_MEMORY_MONTHS, _MOST_PRICE_CHANGE = 60, 0.6


@dataclass(frozen=True)
class Term:
    title: str
    kind: DriverKind
    against: Literal["the long run", "origination", "a year before"]
    window: int
    """The months that the driver is averaged over, since defaults follow it with a lag."""
    default: tuple[float, float]
    payoff: tuple[float, float] = (0.0, 0.0)
    """With `default`, the prior's mean and standard deviation, in log-odds for one unit."""


_TERMS = (
    Term("level", "unemployment", "the long run", 12, (0.05, 0.03), (-0.03, 0.03)),
    Term("rise over a year", "unemployment", "a year before", 3, (0.12, 0.07), (-0.03, 0.03)),
    Term("rise since origination", "unemployment", "origination", 6, (0.04, 0.025)),
    Term("change over a year", "house_prices", "a year before", 3, (-2.0, 1.5), (1.0, 1.0)),
    Term("change since origination", "house_prices", "origination", 3, (-0.5, 0.4), (1.0, 1.0)),
    Term("level", "growth", "the long run", 12, (-0.04, 0.03)),
    Term("rise since origination", "interest_rate", "origination", 3, (0, 0), (-0.1, 0.15)),
    Term("level", "raises_risk", "the long run", 6, (0.1, 0.1)),
    Term("level", "lowers_risk", "the long run", 6, (-0.1, 0.1)),
)


def terms_of(paths: Paths) -> dict[str, tuple[str, Term]]:
    """By name, each term that these `paths` have a driver for, after that driver's key."""
    return {
        f"{key.replace('_', ' ')}: {term.title}": (key, term)
        for key, series in paths.economy.series.items()
        for term in _TERMS
        if term.kind == series.kind
    }


def term_values(paths: Paths, place: Any, vintage: Any, month: Any) -> dict[str, np.ndarray]:
    """By name, each term in `month`, for loans of a `place` in `paths` and of a `vintage`."""
    found = {}
    for name, (key, term) in terms_of(paths).items():
        series, now = paths.economy.series[key], paths.at(key, place, month, window=term.window)
        if term.against == "the long run":
            means = [np.mean(series.values.get(p, series.values[NATION])) for p in paths.regions]
            found[name] = now - np.array(means)[place]
            continue
        if term.against == "a year before":
            usual, before = (
                paths.baseline.at(key, place, at, window=term.window) for at in (month, month - 12)
            )
            # A scenario is taken to have left the baseline at an even pace.
            share = 12 / np.maximum(12, month - paths.economy.month)
            found[name] = usual - before - 12 * series.trend + share * (now - usual)
            continue
        change = now - paths.at(key, place, vintage, window=term.window)
        if term.kind == "house_prices":
            change -= series.trend * (month - np.maximum(vintage, paths.first_month(key)))
            change = change.clip(-_MOST_PRICE_CHANGE, _MOST_PRICE_CHANGE)
        # The terms on which a loan was granted matter less as it ages.
        found[name] = change * np.exp((vintage - month) / _MEMORY_MONTHS)
    return found
