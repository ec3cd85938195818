"""Where ordered cells are cut into bins: by the chosen method, in shape, and around rare groups."""

import numpy as np

from pipelines.features.binning.heuristics import chimerge_cuts, quantile_cuts, tree_cuts
from pipelines.features.binning.optimiser import BinningProblem, optimal_cuts
from pipelines.features.binning.rare_groups import rare_spans, with_rare_spans
from pipelines.features.settings import BinningSettings, Shape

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
        return BinningProblem(goods, bads, (totals[1], totals[2]), settings.max_bins, *least)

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
