"""Whether a model's `sd` of log-odds tells where it is wrong, and what a hybrid gains from that."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipelines.validation.calibration import equal_groups, pooled, unit_deviances
from pipelines.validation.discrimination import auc

SHARES = np.linspace(0, 1, 21).round(2)


def _weights(weight: ArrayLike | None, rows: int) -> np.ndarray:
    return np.ones(rows) if weight is None else np.asarray(weight, float)


def sd_threshold(sd: np.ndarray, share: float, *, weight: ArrayLike | None = None) -> float:
    """The `sd` up to which `share` of the loans lie. At 0 and 1 it holds for any later loan."""
    if share in (0, 1):
        return np.inf if share else -1.0
    weights = _weights(weight, len(sd))
    return float(np.quantile(sd, share, weights=weights, method="inverted_cdf"))


def hybrid_curve(
    bad: np.ndarray,
    network: np.ndarray,
    logit: np.ndarray,
    sd: np.ndarray,
    *,
    weight: ArrayLike | None = None,
) -> pd.DataFrame:
    """For each `share` of the surest loans that goes to the network: `auc` and `deviance`.

    `std_error` is that of the deviance's difference from the better part's.
    """
    w = _weights(weight, len(bad))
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


def pools_by(
    order: np.ndarray,
    bad: np.ndarray,
    predicted: np.ndarray,
    sd: np.ndarray,
    *,
    weight: ArrayLike | None = None,
    sampled: bool = False,
    pools: int | None = 10,
) -> pd.DataFrame:
    """`pooled` in equal pools by `order`, with `log_odds_sd`, `auc` and `cross_entropy`.

    Without a number of `pools`, each value of `order` is one.
    """
    w = _weights(weight, len(bad))
    group = equal_groups(order, pools, weight=w) if pools else order
    losses, rows = unit_deviances(bad, predicted) / 2, []
    for number in np.unique(group):
        inside = group == number
        has_both = 0 < bad[inside].sum() < inside.sum()
        rows.append(
            {
                "log_odds_sd": np.average(sd[inside], weights=w[inside]),
                "auc": auc(bad[inside], predicted[inside], weight=w[inside])
                if has_both
                else np.nan,
                "cross_entropy": np.average(losses[inside], weights=w[inside]),
            }
        )
    table = pooled(bad, predicted, group, weight=w, sampled=sampled).reset_index(drop=True)
    return table.join(pd.DataFrame(rows))


def within_bands(
    bad: np.ndarray, predicted: np.ndarray, sd: np.ndarray, *, weight: ArrayLike | None = None
) -> dict[str, float]:
    """How much more the less sure half of each tenth by prediction loses than it should.

    A loan's excess is its deviance less what its own prediction leads one to expect. That takes out
    the link that exists only because both `sd` and loss move with the prediction.
    """
    w = _weights(weight, len(bad))
    band = equal_groups(predicted, 10, weight=w)
    is_unsure = sd > pd.Series(sd).groupby(band).transform("median").to_numpy()
    expected = predicted * unit_deviances(1, predicted) + (1 - predicted) * unit_deviances(
        0, predicted
    )
    excess, means, variance = unit_deviances(bad, predicted) - expected, [], 0.0
    for half in (is_unsure, ~is_unsure):
        shares = w[half] / (w[half].sum() or 1)
        means.append(float(shares @ excess[half]))
        variance += shares**2 @ (excess[half] - means[-1]) ** 2
    return {"difference": means[0] - means[1], "std_error": float(np.sqrt(variance))}
