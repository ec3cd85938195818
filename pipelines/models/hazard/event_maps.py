"""Recalibrating competing events: one map for each event's log-odds against none."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipelines.calibration.held_out import at_recent_level, fitted_map
from pipelines.calibration.recalibration import Method, Recalibration
from pipelines.loans.panels.settings import NO_EVENT

_LEAST_FOR_A_SHAPE = 20


def combined(odds: np.ndarray) -> np.ndarray:
    """P_k = o_k / (1 + sum of o), from log-odds against no event on the last axis."""
    scaled = np.exp(odds.clip(max=40))
    return np.asarray(scaled / (1 + scaled.sum(axis=-1, keepdims=True)))


def mapped(odds: np.ndarray, maps: Sequence[Recalibration]) -> np.ndarray:
    """Log-odds with events on the last axis, each through its own map, if there are maps."""
    if not maps:
        return odds
    return np.stack(
        [event_map.of_log_odds(odds[..., n]) for n, event_map in enumerate(maps)], axis=-1
    )


def fit_event_map(
    odds: np.ndarray,
    event: np.ndarray | pd.Series,
    kind: str,
    *,
    method: Method,
    shrink: bool,
    age: np.ndarray | None = None,
) -> Recalibration:
    """One kind's map, from its own rows and those with no event.

    Parameters
    ----------
    odds, event
        Each row's held-out log-odds of this kind, and what happened in it.
    kind
        The event's name.
    method, shrink
        As for `fitted_map`.
    age
        Each row's months before the newest. With it, the level is today's.
    """
    is_event = np.asarray(event == kind)
    if not is_event.any():
        return Recalibration()
    rows = is_event | np.asarray(event == NO_EVENT)
    held = pd.DataFrame({"bad": is_event[rows], "weight": 1.0, "log_odds": odds[rows]})
    if is_event.sum() >= _LEAST_FOR_A_SHAPE and np.ptp(held.log_odds):
        found = fitted_map(held, method, shrink=shrink)
    else:
        found = fitted_map(held, "none" if method == "none" else "intercept", shrink=False)
    return found if age is None else at_recent_level(found, held.assign(age=age[rows], loans=1.0))
