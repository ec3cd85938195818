"""An ensemble's prediction of each training row by the members that did not learn from it."""

import copy

import numpy as np
import torch
from scipy.special import expit

from pipelines.calibration.held_out import shift_to
from pipelines.models.neural.layers import Network
from pipelines.models.neural.rows import Rows

_CHUNK = 1024


def members_and_held_out(network: Network, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each member's log-odds, and whether it held the row out, both as (members, rows)."""
    twin = copy.deepcopy(network).float()
    with torch.inference_mode():
        chunks = torch.from_numpy(rows.inputs).split(_CHUNK)
        members = torch.cat([twin(chunk) for chunk in chunks], dim=1).numpy()
    is_held = np.zeros(members.shape, bool)
    np.put_along_axis(is_held, rows.early_stopping_rows, True, axis=1)
    return members, is_held


def held_out_log_odds(
    network: Network, rows: Rows, *, is_balanced: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Those members' mean log-odds and its standard deviation; blank for a row that all learned.

    A few members are noisier than the whole ensemble, which would pass for overconfidence and for
    too high a mean. As many members drawn at random have that noise too, and show what to take
    out. `is_balanced` says that the ensemble's mean probability on these rows is their rate.
    """
    members, is_held = members_and_held_out(network, rows)
    known = is_held.any(axis=0)
    members, is_held, weight = members[:, known], is_held[:, known], rows.weight[known]
    held = members.mean(axis=0, where=is_held, dtype=float)
    control = members.mean(
        axis=0, where=np.random.default_rng(0).permuted(is_held, axis=0), dtype=float
    )
    whole = members.mean(axis=0, dtype=float)

    information = weight * expit(whole) * expit(-whole)
    spread, noisy_spread = (
        np.cov(scores, aweights=information, ddof=0) for scores in (whole, control)
    )
    signal = min(1.0, float(spread / noisy_spread)) if noisy_spread else 1.0
    rate = float(np.average(rows.response[known] if is_balanced else expit(whole), weights=weight))
    log_odds, sd = np.full((2, len(rows.weight)), np.nan)
    log_odds[known] = signal * held + shift_to(signal * control, weight, rate)
    sd[known] = members.std(axis=0, where=is_held)
    return log_odds, sd
