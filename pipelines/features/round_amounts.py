"""Round amounts: exact values with a risk that no smooth curve can follow."""

import numpy as np

from pipelines.features.binning.evidence import tally

_LEAST_LOANS, _TIMES_COMMONER = 20, 5
_MOST_TOGETHER, _MOST_ALONE, _LARGE_SHARE = 200, 24, 0.01
# In standard errors. Chance passes this once in a thousand, so the outcome leaks next to nothing.
_LEAST_Z = 3.29


def find_round_amounts(
    numbers: np.ndarray, bad: np.ndarray, weight: np.ndarray
) -> list[list[float]]:
    """Values far commoner than those beside them: all together, then alone if that may matter.

    Together, because being round can itself mark a product or a channel.
    """
    from scipy.ndimage import median_filter

    distinct, position = np.unique(numbers, return_inverse=True)
    _, goods, bads = tally(position, bad, weight, len(distinct))
    loans = goods + bads
    usual = median_filter(loans, size=11, mode="mirror")
    rounds = np.flatnonzero((loans >= _TIMES_COMMONER * usual) & (loans >= _LEAST_LOANS))
    rounds = rounds[np.argsort(-loans[rounds], kind="stable")][:_MOST_TOGETHER]
    if not len(rounds):
        return []

    # Each is set against the loans next to it on both sides whose amounts are not round.
    others = np.ones(len(distinct))
    others[rounds] = 0
    before, bads_before = ((others * counts).cumsum() for counts in (loans, bads))
    reach = np.clip(loans[rounds], 100, max(100, before[-1] / 10))
    low, high = ((before[rounds] + side * reach).clip(0, before[-1]) for side in (-1, 1))
    running = (np.r_[0, before], np.r_[0, bads_before])
    near = np.maximum(high - low, 1e-9)
    near_bads = np.interp(high, *running) - np.interp(low, *running)
    rate = (near_bads + bads[rounds]) / (near + loans[rounds])
    excess = bads[rounds] - loans[rounds] * rate
    variance = rate * (1 - rate) * loans[rounds] * near / (near + loans[rounds]) + 1e-9

    # A common one can matter through other features, whatever its default rate.
    matters = np.abs(excess) > _LEAST_Z * np.sqrt(variance)
    matters |= loans[rounds] >= _LARGE_SHARE * loans.sum()
    together = [sorted(distinct[rounds].tolist())] * (len(rounds) > 1)
    return together + [[float(distinct[n])] for n in rounds[matters][:_MOST_ALONE]]
