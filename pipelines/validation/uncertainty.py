"""Whether a model's `sd` of log-odds tells where it is wrong, and what a hybrid gains from that."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipelines.validation.calibration import deviance, equal_groups, pooled, unit_deviances
from pipelines.validation.discrimination import auc

SHARES = np.linspace(0, 1, 21).round(2)


def sd_threshold(sd: np.ndarray, share: float, *, weight: ArrayLike | None = None) -> float:
    """The `sd` up to which `share` of the loans lie. At 0 and 1 it holds for any later loan."""
    if share in (0, 1):
        return np.inf if share else -1.0
    weights = np.ones(len(sd)) if weight is None else np.asarray(weight, float)
    return float(np.quantile(sd, share, weights=weights, method="inverted_cdf"))


def hybrid_curve(
    bad: np.ndarray, network: np.ndarray, logit: np.ndarray, sd: np.ndarray, *, weight: ArrayLike
) -> pd.DataFrame:
    """For each `share` of the surest loans that goes to the network: `auc` and `deviance`.

    `std_error` is that of the deviance's difference from the better part's.
    """
    w = np.asarray(weight, float)
    w = w / w.sum()
    ends = [unit_deviances(bad, part) for part in (logit, network)]
    better, rows = min(ends, key=lambda losses: w @ losses), []
    for share in SHARES:
        is_sure = sd <= sd_threshold(sd, share, weight=w)
        losses = np.where(is_sure, ends[1], ends[0])
        gain = losses - better
        error = np.sqrt(w**2 @ (gain - w @ gain) ** 2)
        area = auc(bad, np.where(is_sure, network, logit), weight=w)
        rows.append((share, area, w @ losses, error))
    return pd.DataFrame(rows, columns=["share", "auc", "deviance", "std_error"])


def best_share(curve: pd.DataFrame) -> float:
    """A mixture must beat the better part by two standard errors: the best of many is lucky."""
    return float(curve.share[(curve.deviance + 2 * curve.std_error).idxmin()])


def pools_by(group: np.ndarray, loans: pd.DataFrame, *, sampled: bool) -> pd.DataFrame:
    """`pooled` for each `group`, with its `log_odds_sd`, `auc` and `cross_entropy`.

    `loans` has `bad`, `pd`, `weight` and `doubt`, which is the `sd` of the log-odds.
    """
    rows = []
    for _, pool in loans[["bad", "pd", "weight", "doubt"]].astype(float).groupby(group):
        area = auc(pool.bad, pool.pd, weight=pool.weight) if pool.bad.nunique() > 1 else np.nan
        entropy = deviance(pool.bad, pool.pd, weight=pool.weight) / 2
        rows.append((np.average(pool.doubt, weights=pool.weight), area, entropy))
    table = pooled(loans.bad, loans.pd, group, weight=loans.weight, sampled=sampled)
    figures = pd.DataFrame(rows, columns=["log_odds_sd", "auc", "cross_entropy"])
    return table.reset_index(drop=True).join(figures)


def within_bands(loans: pd.DataFrame) -> dict[str, float]:
    """How much more the less sure half of each tenth by prediction loses than it should.

    A loan's excess is its deviance less what its own prediction leads one to expect. That takes out
    the link that exists only because both `sd` and loss move with the prediction.
    """
    p, w = loans.pd.to_numpy(), loans.weight.to_numpy(float)
    band = equal_groups(p, 10, weight=w)
    is_unsure = (loans.doubt > loans.doubt.groupby(band).transform("median")).to_numpy()
    expected = p * unit_deviances(1, p) + (1 - p) * unit_deviances(0, p)
    excess, means, variance = unit_deviances(loans.bad, p) - expected, [], 0.0
    for half in (is_unsure, ~is_unsure):
        shares = w[half] / (w[half].sum() or 1)
        means.append(float(shares @ excess[half]))
        variance += shares**2 @ (excess[half] - means[-1]) ** 2
    return {"difference": means[0] - means[1], "std_error": float(np.sqrt(variance))}
