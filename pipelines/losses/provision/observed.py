"""The exposure and the loss at default that the tape's own defaults show."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pipelines.loans.tapes.behaviour_names import REMAINING
from pipelines.loans.tapes.settings import Tape
from pipelines.losses.provision.settings import ASSUMED_LGD, ProvisionSettings
from pipelines.losses.provision.valuation import Valuer
from pipelines.validation.discrimination import Estimate

LEAST_DEFAULTS = 20
_LOWEST_LGD, _HIGHEST_LGD, _MOST_UNFINISHED = 0.005, 1.5, 0.25


@dataclass(frozen=True)
class Observed:
    defaults: int
    ratio: Estimate


def lgd_in_use(settings: ProvisionSettings, seen: Observed | None) -> tuple[float | None, bool]:
    """None if a column has it; and whether it was to be observed, and is assumed instead."""
    if settings.lgd == "observed":
        return (seen.ratio.value, False) if seen else (ASSUMED_LGD, True)
    return None if isinstance(settings.lgd, str) else settings.lgd, False


def observed_lgd(workouts: pd.DataFrame | None) -> Observed | None:
    """Losses over balances, for the defaults that are old enough. A cure loses nothing.

    Going by the workouts that are over would pick the quick ones. An old default that is still open
    has no known loss, and is left out. None if the defaults are too few, or the column of losses
    cannot be one of amounts lost.
    """
    if workouts is None:
        return None
    done = workouts[(workouts.age >= _usual_workout(workouts)) & np.isfinite(workouts.months)]
    found = _ratio(done.loss.to_numpy(), done.balance.to_numpy())
    return found if found and _LOWEST_LGD <= found.ratio.value <= _HIGHEST_LGD else None


def _usual_workout(workouts: pd.DataFrame) -> float:
    """The months after which few more defaults end; infinite if many never do."""
    unfinished = {
        months: (old.months > months).mean()
        for months in range(1, int(np.max(workouts.age.to_numpy(), initial=0)) + 1)
        if len(old := workouts[workouts.age >= months]) >= LEAST_DEFAULTS
    }
    enough = min(_MOST_UNFINISHED, min(unfinished.values(), default=0) + 0.02)
    return next((months for months, share in unfinished.items() if share <= enough), np.inf)


def observed_ccf(tape: Tape, before_default: pd.DataFrame) -> Observed | None:
    """The share of the unused limit that was drawn in the year before a default."""
    loans = before_default[before_default.get(REMAINING, np.nan * before_default["(owed)"]).isna()]
    balance = loans[tape.balance].clip(lower=0)
    unused = (loans[tape.limit] - balance).clip(lower=0)
    return _ratio((loans["(owed)"] - balance).to_numpy(), unused.to_numpy())


def observed_exposure(valuer: Valuer, before_default: pd.DataFrame) -> Observed | None:
    """What was owed at default, over what was expected for that month up to a year earlier."""
    expected = valuer.exposures(before_default, before_default[["(ahead)"]].to_numpy())[:, 0]
    return _ratio(before_default["(owed)"].to_numpy(), expected)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> Observed | None:
    is_known = np.isfinite(top) & np.isfinite(bottom)
    top, bottom = top[is_known], bottom[is_known]
    if len(top) < LEAST_DEFAULTS or not bottom.sum():
        return None
    ratio = top.sum() / bottom.sum()
    variance = ((top - ratio * bottom) ** 2).sum() / bottom.sum() ** 2
    return Observed(len(top), Estimate.of(ratio, variance, 0.95, (-np.inf, np.inf)))
