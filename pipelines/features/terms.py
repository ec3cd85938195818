"""A model's numeric inputs: scaled numbers, one-hot levels, blank flags and WOE."""

import operator
from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import ndtri

from pipelines.features.binning.bins import Bins, Layout
from pipelines.features.binning.levels import count_levels, tell_of_response
from pipelines.features.inputs import Sample
from pipelines.features.ranks import mid_ranks
from pipelines.features.round_amounts import find_round_amounts
from pipelines.features.settings import Inputs
from pipelines.plumbing.sections import Section

_KNOTS = np.linspace(-4.5, 4.5, 145)
_MOST_LEVELS = 100
_LEAST_LEVEL = 20
# Bins are chosen on the training rows' outcomes, and hand them to a network the more freedom the
# binning had. So `smooth` takes WOE only for a few levels, for bins set by hand, or for so many
# levels that each fold groups them anew.
_MOST_WOE_LEVELS = 12


class Encoding(Section):
    """How one feature becomes columns: its scaled value, its flags, then its WOE."""

    values: list[float] = []
    scores: list[float] = []
    """The scaled value at each of `values`; linear between them, and flat beyond."""
    flags: Layout
    flagged: list[int] = []
    """The bins of `flags` that get a 0/1 column."""
    heaps: list[list[float]] = []
    """Groups of round amounts that each get a 0/1 column."""
    rare: list[int] = []
    """The rare groups among the feature's own bins, which each get a 0/1 column."""
    uses_woe: bool = False
    has_unflagged_levels: bool = False
    """Whether the WOE stands in for telling levels that are too many for a column each."""
    direction: int = Field(default=0, exclude_if=operator.not_)
    """The feature's. It holds for its value and its WOE; its flags lie outside the order."""

    def names(self) -> list[str]:
        labels = self.flags.labels()
        rounds = [f"round amounts {n}" for n in range(len(self.heaps))]
        flags = [labels[flag] for flag in self.flagged]
        return flags + rounds + self.rare_names() + (["WOE"] if self.uses_woe else [])

    def rare_names(self) -> list[str]:
        return [f"rare bin {n}" for n in self.rare]


class TermEncoder(Section):
    """All scaled values come first, then each feature's other columns."""

    encodings: dict[str, Encoding]

    @classmethod
    def fit(
        cls, sample: Sample, bins: Mapping[str, Bins], kind: Inputs, round_amounts: bool
    ) -> Self:
        return cls(
            encodings={n: _fit(sample, n, bins[n], kind, round_amounts) for n in sample.frame}
        )

    @cached_property
    def scored(self) -> list[str]:
        return [name for name, encoding in self.encodings.items() if encoding.values]

    @cached_property
    def columns(self) -> list[tuple[str, str]]:
        """Each column's feature, and what of the feature it holds."""
        others = [(name, term) for name, way in self.encodings.items() for term in way.names()]
        return [(name, "value") for name in self.scored] + others

    @cached_property
    def owners(self) -> list[str]:
        return [name for name, _ in self.columns]

    @cached_property
    def main_columns(self) -> dict[str, int]:
        """For each feature that one column stands for, its value or else its WOE, that column."""
        return {
            name: column
            for column, (name, _) in enumerate(self.columns)
            if column < len(self.scored)
            or (self.encodings[name].names() == ["WOE"] and name not in self.scored)
        }

    @cached_property
    def directions(self) -> dict[int, int]:
        """For each column that has one, the sign of its effect. A higher WOE is safer."""
        found = {}
        for column, (name, term) in enumerate(self.columns):
            sign = self.encodings[name].direction
            if sign and (column < len(self.scored) or term == "WOE"):
                found[column] = sign if column < len(self.scored) else -1
        return found

    @property
    def with_woe(self) -> list[str]:
        return [name for name, encoding in self.encodings.items() if encoding.uses_woe]

    def transform(
        self,
        frame: pd.DataFrame,
        bins: Mapping[str, Bins],
        *,
        woe: Mapping[str, np.ndarray] | None = None,
        dtype: type = float,
    ) -> np.ndarray:
        """One row a loan. `woe` stands in for the bins' own, as out-of-fold values do."""
        matrix: np.ndarray = np.empty((len(self.columns), len(frame)), dtype)
        scores, others = iter(matrix), iter(matrix[len(self.scored) :])
        for name, encoding in self.encodings.items():
            if encoding.values or encoding.flagged:
                index = encoding.flags.index(frame[name])
            if encoding.values:
                score = np.interp(frame[name].to_numpy(), encoding.values, encoding.scores)
                next(scores)[:] = np.where(index == 0, score, 0)
            for flag in encoding.flagged:
                next(others)[:] = index == flag
            for amounts in encoding.heaps:
                next(others)[:] = np.isin(frame[name].to_numpy(), amounts)
            for number in encoding.rare:
                next(others)[:] = bins[name].index(frame[name]) == number
            if encoding.uses_woe:
                next(others)[:] = woe[name] if woe else bins[name].transform(frame[name])
        return matrix.T


def _fit(sample: Sample, name: str, bins: Bins, kind: Inputs, round_amounts: bool) -> Encoding:
    values = sample.frame[name]
    if kind == "woe" or (bins.direction and bins.kind == "text"):
        return Encoding(flags=Layout(kind=bins.kind), uses_woe=True, direction=bins.direction)
    if bins.kind == "text":
        return _of_levels(sample, name, bins, kind)

    flags = Layout(kind="number", special=bins.special)
    index = flags.index(values)
    usable = (index == 0) & np.isfinite(values.to_numpy())
    numbers, weight = values.to_numpy()[usable], sample.weight[usable]
    knots, scores = _scale(numbers, weight, kind)
    flagged = np.unique(index[index > 0]).tolist()
    has_rounds = round_amounts and kind == "smooth" and not bins.direction
    return Encoding(
        values=knots.tolist(),
        scores=scores.tolist(),
        flags=flags,
        flagged=flagged,
        heaps=find_round_amounts(numbers, sample.bad[usable], weight) if has_rounds else [],
        # A flag's own value marks its rare side already.
        rare=_rare(sample, bins, kind) if len(knots) > 2 and not bins.direction else [],
        uses_woe=bins.hand_set or not (flagged or len(knots)),
        direction=bins.direction,
    )


def _of_levels(sample: Sample, name: str, bins: Bins, kind: Inputs) -> Encoding:
    values = sample.frame[name]
    levels = count_levels(values, sample.bad, sample.weight)
    common = levels[levels.loans >= _LEAST_LEVEL]
    # A network's ridge logit learns by itself how far a few dozen levels are to be trusted.
    is_shrunk = _is_for_a_network_of_default(sample, kind) and len(common) <= _MOST_LEVELS
    if bins.noise is not None and not (is_shrunk or tell_of_response(values, sample)):
        common = common[~common.label.isin(bins.groups[bins.noise])]
    labels = common.nlargest(_MOST_LEVELS, "loans").sort_index().label
    flags = Layout(kind="text", groups=[[label] for label in labels])
    flagged = list(range(flags.regular)) + ([flags.missing] if values.isna().any() else [])
    are_few = kind == "smooth" and len(levels) <= _MOST_WOE_LEVELS
    are_too_many = bins.is_of_many_levels and len(common) > _MOST_LEVELS
    needs_woe = are_too_many and _is_for_a_network_of_default(sample, kind)
    return Encoding(
        flags=flags,
        flagged=flagged,
        rare=[] if are_few else _rare(sample, bins, kind),
        uses_woe=bins.hand_set or are_few or not flagged or needs_woe,
        has_unflagged_levels=needs_woe,
    )


def _is_for_a_network_of_default(sample: Sample, kind: Inputs) -> bool:
    return kind == "smooth" and sample.response is None


def _rare(sample: Sample, bins: Bins, kind: Inputs) -> list[int]:
    """A smooth curve would blur a rare group's edge, and a shared penalty shrink its level."""
    return bins.rare if _is_for_a_network_of_default(sample, kind) else []


def _scale(numbers: np.ndarray, weight: np.ndarray, kind: Inputs) -> tuple[np.ndarray, np.ndarray]:
    if not len(numbers) or numbers.min() == numbers.max():
        return numbers[:0], numbers[:0]
    ends = np.array([numbers.min(), numbers.max()])
    if kind == "minmax":
        return ends, np.array([0.0, 1.0])
    if kind == "standard":
        mean = np.average(numbers, weights=weight)
        return ends, (ends - mean) / np.sqrt(np.average((numbers - mean) ** 2, weights=weight))
    distinct, ranks = mid_ranks(numbers, weight)
    scores = ndtri(ranks)
    if len(distinct) <= len(_KNOTS):
        return distinct, scores
    knots = np.unique(scores.searchsorted(_KNOTS).clip(max=len(scores) - 1))
    return distinct[knots], scores[knots]
