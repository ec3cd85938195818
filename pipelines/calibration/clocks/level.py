"""The level of a model's PDs, as the three clocks set it for the loans that come next."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from pipelines.calibration.clocks.fitting import Lives, fit_hazards
from pipelines.calibration.clocks.hazards import Hazards, Loans, clipped_log_odds
from pipelines.calibration.held_out import shift_to
from pipelines.calibration.recalibration import Recalibration

_NEWEST_MONTHS, _MOST_LOANS = 12, 4000


def with_clocks(
    line: Recalibration, lives: Lives, month: int, *, recent: bool = True, ending: bool = False
) -> Recalibration:
    """`line`, with the hazards of the `lives`, whose PDs it gave, and at the level that they set.

    Parameters
    ----------
    month
        Loans like the newest ones get the mean PD that the hazards give if they start then.
    recent
        Without it, the level stays that of all years.
    ending
        Whether a loan that is up to date and near its maturity gets a lower PD for that.
    """
    if not (hazards := fit_hazards(lives)):
        return line
    loans, shift, shifts = lives.loans, 0.0, []
    is_ending = (loans.remaining < lives.horizon) & (loans.arrears < 2) & ending
    is_ending &= not is_ending.all()
    is_newest = loans.month > loans.month[~is_ending].max() - _NEWEST_MONTHS
    if recent:
        newest, weight, pds = _started(hazards, lives, is_newest & ~is_ending, month)
        shift = shift_to(clipped_log_odds(newest.pd), weight, np.average(pds, weights=weight))
    if is_ending.any():
        last, _, pds = _started(hazards, lives, is_ending, month)
        usual = expit(clipped_log_odds(last.pd) + shift)
        sums = pd.DataFrame({"own": pds, "usual": usual}).groupby(last.remaining.clip(0)).sum()
        gaps = np.interp(range(lives.horizon), sums.index, np.log(sums.own / sums.usual))
        shifts = np.minimum.accumulate(gaps.clip(-9, 0)[::-1])[::-1].round(6).tolist()
    return line.moved(shift).model_copy(update={"hazards": hazards.moved(shift), "ending": shifts})


def _started(
    hazards: Hazards, lives: Lives, is_so: np.ndarray, month: int
) -> tuple[Loans, np.ndarray, np.ndarray]:
    """An even draw of these loans as if rated in `month`, their weights, and their PDs then."""
    rows = np.flatnonzero(is_so)
    rows = rows[lives.loans.pd[rows].argsort(kind="stable")]
    stride = -(-len(rows) // _MOST_LOANS)
    rows = rows[stride // 2 :: stride]
    loans = replace(lives.loans.take(rows), month=np.full(len(rows), month))
    return loans, lives.weight[rows], hazards.horizon_pds(loans, lives.paths)


def followed_lives(held: pd.DataFrame, pds: np.ndarray) -> Lives:
    """From held-out rows with these `pds` and a `follow_up`, whose newest month is 0."""
    horizon, age = int(held.horizon.iloc[0]), np.floor(held.age.to_numpy())
    ended = np.ceil(held.default_age.to_numpy())
    defaulted = ended <= age
    months = np.where(defaulted, ended, age.clip(0, horizon))
    loans = Loans.of(pds, month=-age)
    return Lives(loans, months, defaulted, np.zeros_like(defaulted), held.loans.to_numpy(), horizon)


def period_lives(held: pd.DataFrame, odds: np.ndarray) -> Lives:
    """From a panel's held-out rows with these log-`odds`, as each period's events and others."""
    rows = pd.DataFrame({"pd": expit(odds), "bad": held.bad.to_numpy(float)})
    periods = rows.groupby(-held.age.to_numpy() - 1).agg(["mean", "size"])
    rate, count = periods.bad["mean"].to_numpy(), periods.bad["size"].to_numpy()
    loans = Loans.of(np.tile(periods.pd["mean"], 2), month=np.tile(periods.index, 2))
    happened = np.arange(2 * len(rate)) < len(rate)
    weight = np.r_[count * rate, count * (1 - rate)]
    return Lives(loans, np.ones(len(weight)), happened, np.zeros_like(happened), weight, horizon=1)
