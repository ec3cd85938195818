"""Heaps: exact values, such as round amounts, with a risk that no smooth curve can follow."""

import numpy as np
from scipy.ndimage import median_filter

from pipelines.features.binning.evidence import tally

_LEAST_LOANS, _TIMES_COMMONER = 20, 5
_MOST_TOGETHER, _MOST_ALONE, _LARGE_SHARE = 200, 24, 0.01
# In standard errors. Chance passes this once in a thousand, so the outcome leaks next to nothing.
_LEAST_Z = 3.29


def find_heaps(numbers: np.ndarray, bad: np.ndarray, weight: np.ndarray) -> list[list[float]]:
    """Values far commoner than those around them: all together, then alone if that may matter.

    Together, because being round can itself mark a product or a channel.
    """
    distinct, position = np.unique(numbers, return_inverse=True)
    _, goods, bads = tally(position, bad, weight, len(distinct))
    loans = goods + bads
    around = median_filter(loans, size=11, mode="mirror")
    heaps = np.flatnonzero((loans >= _TIMES_COMMONER * around) & (loans >= _LEAST_LOANS))
    heaps = heaps[np.argsort(-loans[heaps], kind="stable")][:_MOST_TOGETHER]
    if not len(heaps):
        return []

    # A heap is set against the loans next to it on both sides that are in no heap.
    others = np.ones(len(distinct))
    others[heaps] = 0
    before, bads_before = ((others * counts).cumsum() for counts in (loans, bads))
    reach = np.clip(loans[heaps], 100, max(100, before[-1] / 10))
    low, high = ((before[heaps] + side * reach).clip(0, before[-1]) for side in (-1, 1))
    running = (np.r_[0, before], np.r_[0, bads_before])
    near, near_bads = (
        np.maximum(high - low, 1e-9),
        np.interp(high, *running) - np.interp(low, *running),
    )
    rate = (near_bads + bads[heaps]) / (near + loans[heaps])
    excess = bads[heaps] - loans[heaps] * rate
    variance = rate * (1 - rate) * loans[heaps] * near / (near + loans[heaps]) + 1e-9

    # A large heap can matter through other features, whatever its own default rate.
    matters = (np.abs(excess) > _LEAST_Z * np.sqrt(variance)) | (
        loans[heaps] >= _LARGE_SHARE * loans.sum()
    )
    together = [sorted(distinct[heaps].tolist())] * (len(heaps) > 1)
    return together + [[float(distinct[n])] for n in heaps[matters][:_MOST_ALONE]]
