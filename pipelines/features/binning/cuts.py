"""Where ordered cells are cut into bins: by the chosen method, in shape, and at rare groups."""

from itertools import pairwise

import numpy as np

from pipelines.features.binning.evidence import bin_deviance
from pipelines.features.binning.optimiser import BinningProblem, optimal_cuts
from pipelines.features.binning.rare_groups import rare_spans, with_rare_spans
from pipelines.features.settings import BinningSettings, Shape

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


_HEURISTICS = {"tree": tree_cuts, "chimerge": chimerge_cuts, "quantile": quantile_cuts}


def limits_of(counts: np.ndarray, settings: BinningSettings) -> tuple[float, float]:
    """The least loans and the least bads of a bin, from rows, goods and bads by cell."""
    return settings.min_share * counts[1:].sum(), settings.min_bads


def may_keep_rare(settings: BinningSettings) -> bool:
    """The usual limits guard against chance. Stricter ones are a policy, which always holds."""
    usual = BinningSettings()
    return 0 < settings.min_share <= usual.min_share and settings.min_bads <= usual.min_bads


def chosen_cuts(
    counts: np.ndarray,
    candidates: np.ndarray,
    totals: np.ndarray,
    settings: BinningSettings,
    *,
    eligible: np.ndarray | None = None,
) -> list[int]:
    """The cells at which a new bin starts: some of the `candidates`, and a rare group's ends.

    `counts` are rows, goods and bads as (3, cells), and `totals` those of all loans. Only
    `eligible` cells can form a rare group.
    """
    limits = limits_of(counts, settings)

    def problem(cuts: np.ndarray, least: tuple[float, float]) -> BinningProblem:
        _, goods, bads = np.add.reduceat(counts, np.r_[0, cuts], axis=1)
        return BinningProblem(goods, bads, (totals[1], totals[2]), settings.max_bins, least)

    def among(cuts: np.ndarray, kept: list[int]) -> np.ndarray:
        return np.asarray(cuts[np.array(kept, int) - 1])

    def in_shape(cuts: np.ndarray, shape: Shape) -> np.ndarray:
        return among(cuts, optimal_cuts(problem(cuts, (0, 0)), shape))

    shape = settings.shape
    if settings.method == "optimal":
        cuts = among(candidates, optimal_cuts(problem(candidates, limits), shape))
    else:
        cuts = among(candidates, _HEURISTICS[settings.method](problem(candidates, limits)))
        shape = "free" if shape == "auto" else shape
        if shape != "free":
            cuts = in_shape(cuts, shape)
    if may_keep_rare(settings) and (spans := rare_spans(counts[1:], limits, eligible)):
        parted = with_rare_spans(counts[1:], cuts.tolist(), spans, limits)
        cuts = in_shape(np.array(parted, int), shape)
    return list(map(int, cuts))
