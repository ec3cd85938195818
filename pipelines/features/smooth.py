"""The networks' inputs: rank-normalised numbers, one-hot levels, blank flags and WOE."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pipelines.features.binning import count_levels
from pipelines.features.bins import Bins, Layout
from pipelines.features.inputs import Sample
from pipelines.features.ranks import mid_ranks
from pipelines.sections import Section

_KNOTS = np.linspace(-3, 3, 97)
_MOST_LEVELS = 100
_LEAST_LEVEL = 20
# WOE learned on the training rows hands a network their outcomes, the more so the more freedom
# the binning had. So it is an input only for a few levels, or for bins set by hand.
_MOST_WOE_LEVELS = 12


class Encoding(Section):
    """How one feature becomes columns: its normal score, its flags, then its WOE."""

    values: list[float] = []
    scores: list[float] = []
    """The normal score at each of `values`; linear between them, and flat beyond."""
    flags: Layout
    flagged: list[int]
    """The bins of `flags` that get a 0/1 column."""
    uses_woe: bool

    @property
    def terms(self) -> int:
        return len(self.flagged) + self.uses_woe


class SmoothEncoder(Section):
    """All normal scores come first, then each feature's other columns."""

    encodings: dict[str, Encoding]

    @classmethod
    def fit(cls, sample: Sample, bins: Mapping[str, Bins]) -> "SmoothEncoder":
        return cls(encodings={name: _fit(sample, name, bins[name]) for name in sample.frame})

    @cached_property
    def scored(self) -> list[str]:
        return [name for name, encoding in self.encodings.items() if encoding.values]

    @cached_property
    def owners(self) -> list[str]:
        """The feature behind each column."""
        others = [name for name, encoding in self.encodings.items() for _ in range(encoding.terms)]
        return self.scored + others

    def transform(self, frame: pd.DataFrame, bins: Mapping[str, Bins]) -> np.ndarray:
        scores, others = [], []
        for name, encoding in self.encodings.items():
            index = encoding.flags.index(frame[name])
            if encoding.values:
                score = np.interp(frame[name].to_numpy(), encoding.values, encoding.scores)
                scores.append(np.where(index == 0, score, 0))
            others += [index == flag for flag in encoding.flagged]
            if encoding.uses_woe:
                others.append(bins[name].transform(frame[name]))
        return np.stack(scores + others, axis=1, dtype=np.float32, casting="same_kind")


def _fit(sample: Sample, name: str, bins: Bins) -> Encoding:
    values, weight = sample.frame[name], sample.weight
    if bins.kind == "text":
        levels = count_levels(values, sample.bad, weight)
        common = levels[levels.loans >= _LEAST_LEVEL].nlargest(_MOST_LEVELS, "loans").sort_index()
        flags = Layout(kind="text", groups=[[label] for label in common.label])
        flagged = list(range(flags.regular)) + [flags.missing] * bool(values.isna().any())
        uses_woe = bins.hand_set or len(levels) <= _MOST_WOE_LEVELS or not flagged
        return Encoding(flags=flags, flagged=flagged, uses_woe=uses_woe)

    flags = Layout(kind="number", special=bins.special)
    index = flags.index(values)
    distinct, ranks = mid_ranks(values.to_numpy()[index == 0], weight[index == 0])
    scores = ndtri(ranks)
    if len(distinct) > len(_KNOTS):
        knots = np.unique(scores.searchsorted(_KNOTS).clip(max=len(scores) - 1))
        distinct, scores = distinct[knots], scores[knots]
    return Encoding(
        values=distinct.tolist(),
        scores=scores.tolist(),
        flags=flags,
        flagged=np.unique(index[index > 0]).tolist(),
        uses_woe=bins.hand_set,
    )
