"""The classic ways to join cells into bins: a tree, chi-merge and quantiles."""

from itertools import pairwise

import numpy as np

from pipelines.features.binning.evidence import bin_deviance
from pipelines.features.binning.optimiser import BinningProblem

_CHI_SQUARE_AT_5_PERCENT = 3.841


def tree_cuts(problem: BinningProblem) -> list[int]:
    """Split, again and again, where the deviance falls most."""
    cost = np.where(problem.allowed, bin_deviance(*problem.spans), np.inf)
    bounds = [0, len(problem.goods)]
    while len(bounds) <= problem.max_bins and np.isfinite(cost[0, -1]):
        gains = np.max([cost[i, j] - cost[i] - cost[:, j] for i, j in pairwise(bounds)], axis=0)
        if gains.max() <= 1e-9:
            break
        bounds = sorted([*bounds, int(gains.argmax())])
    return bounds[1:-1]


def chimerge_cuts(problem: BinningProblem) -> list[int]:
    """Merge the most alike neighbours until all differ significantly and meet the limits."""
    bounds = np.arange(len(problem.goods) + 1)
    while len(bounds) > 2:
        goods, bads = (span[bounds[:-1], bounds[1:]] for span in problem.spans)
        a, b, c, d = goods[:-1], bads[:-1], goods[1:], bads[1:]
        margins = (a + b) * (c + d) * (a + c) * (b + d)
        chi_square = (a + b + c + d) * (a * d - b * c) ** 2 / np.where(margins > 0, margins, 1)
        small = ~problem.allowed[bounds[:-1], bounds[1:]]
        if small.any():
            chi_square = np.where(small[:-1] | small[1:], chi_square, np.inf)
        elif len(small) <= problem.max_bins and chi_square.min() >= _CHI_SQUARE_AT_5_PERCENT:
            break
        bounds = np.delete(bounds, 1 + chi_square.argmin())
    return list(map(int, bounds[1:-1]))


def quantile_cuts(problem: BinningProblem) -> list[int]:
    """Bins of about equal size, less any cut that would break the limits."""
    below = problem.spans[0][0] + problem.spans[1][0]
    cuts = [0]
    for share in np.arange(1, problem.max_bins) / problem.max_bins:
        cut = int(np.abs(below - share * below[-1]).argmin())
        if problem.allowed[cuts[-1], cut] and problem.allowed[cut, -1]:
            cuts.append(cut)
    return cuts[1:]
