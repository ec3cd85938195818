"""The exact optimiser: join ordered cells into the bins of greatest information value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipelines.features.binning.evidence import bin_deviance, information
from pipelines.features.binning.rare_groups import is_small
from pipelines.features.settings import Shape

# The direction of the default rate from each bin to the next, in each phase of a shape.
PHASES: dict[Shape, tuple[int, ...]] = {
    "rising": (1,),
    "falling": (-1,),
    "peak": (1, -1),
    "valley": (-1, 1),
    "free": (0,),
}
# What a freer shape must gain in deviance. Noise alone gains this much about once in a hundred.
_SHAPE_COST: dict[Shape, float] = {"rising": 0, "falling": 0, "peak": 12, "valley": 12, "free": 40}


@dataclass(frozen=True)
class BinningProblem:
    """Goods and bads in ordered cells, and what every bin made of them must hold."""

    goods: np.ndarray
    bads: np.ndarray
    totals: tuple[float, float]
    max_bins: int
    limits: tuple[float, float]
    """The least loans and the least bads."""

    @cached_property
    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """At [i, j], the goods and the bads of cells i to j - 1."""
        goods, bads = (np.append(0, np.cumsum(counts)) for counts in (self.goods, self.bads))
        return (goods - goods[:, None]).clip(0), (bads - bads[:, None]).clip(0)

    @cached_property
    def allowed(self) -> np.ndarray:
        counts = np.array(self.spans)
        return np.asarray(~is_small(counts, self.limits) & (counts.sum(axis=0) > 0))

    @cached_property
    def gain(self) -> np.ndarray:
        return np.where(self.allowed, information(*self.spans, self.totals), -np.inf)

    @cached_property
    def rate(self) -> np.ndarray:
        goods, bads = self.spans
        return np.divide(bads, goods + bads, out=np.zeros_like(bads), where=goods + bads > 0)

    def deviance(self, cuts: list[int]) -> float:
        bounds = [0, *cuts, len(self.goods)]
        return float(bin_deviance(*(span[bounds[:-1], bounds[1:]] for span in self.spans)).sum())


def optimal_cuts(problem: BinningProblem, shape: Shape) -> list[int]:
    """The cells at which a new bin starts.

    `auto` takes a monotone shape unless a peak, a valley or no shape at all fits clearly better.
    """
    if shape != "auto":
        return _solve(problem, PHASES[shape])
    solutions = {shape: _solve(problem, phases) for shape, phases in PHASES.items()}
    best = min(solutions, key=lambda s: problem.deviance(solutions[s]) + _SHAPE_COST[s])
    return solutions[best]


def _solve(problem: BinningProblem, phases: tuple[int, ...]) -> list[int]:
    """Dynamic programming over (bins so far, phase, last bin), in O(bins x cells^2).

    `layers[k][p][i, j]` is the best IV of cells 0 to j - 1 in k + 1 bins, the last from cell i.
    """
    gain, rate, cells = problem.gain, problem.rate, len(problem.goods)
    first = np.full_like(gain, -np.inf)
    first[0] = gain[0]
    steps = [_Step(rate, direction) for direction in phases]
    layers = [np.stack([first] * len(phases))]
    for _ in range(min(problem.max_bins, cells) - 1):
        reachable = np.maximum.accumulate(layers[-1], axis=0)
        layers.append(np.stack([step.best(reachable[p]) for p, step in enumerate(steps)]) + gain)

    endings = np.array(layers)[:, :, :, cells]
    if np.isinf(endings.max()):
        return []
    # Of equally good answers, the first has the fewest bins.
    winner = np.argmax(endings >= endings.max() - 1e-12)
    count, phase, start = map(int, np.unravel_index(winner, endings.shape))
    cuts, end = [], cells
    for layer in reversed(layers[:count]):
        cuts.append(start)
        direction = phases[phase]
        fits = direction * rate[:, start] < direction * rate[start, end] if direction else True
        before = np.where(fits, layer[: phase + 1, :, start], -np.inf)
        end = start
        phase, start = map(int, np.unravel_index(before.argmax(), before.shape))
    return cuts[::-1]


class _Step:
    """For each bin, the best predecessor whose default rate lies on the right side of its own."""

    def __init__(self, rate: np.ndarray, direction: int) -> None:
        signed = direction * rate
        self.order = np.argsort(signed.T, axis=1)
        ranked = np.take_along_axis(signed.T, self.order, axis=1)
        side = "left" if direction else "right"
        self.eligible = np.array(
            [row.searchsorted(signed[i], side) for i, row in enumerate(ranked)]
        )
        self.rows = np.arange(len(rate))[:, None]

    def best(self, previous: np.ndarray) -> np.ndarray:
        running = np.full((len(previous), len(previous) + 1), -np.inf)
        np.maximum.accumulate(previous.T[self.rows, self.order], axis=1, out=running[:, 1:])
        return running[self.rows, self.eligible]
