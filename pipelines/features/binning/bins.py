"""One feature's fitted bins. The table, the transform and every export read them from here."""

import operator
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from pipelines.features.binning.evidence import information, weight_of_evidence
from pipelines.loans.labels import label_key
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.sections import Section

# The last bin but one, in any layout.
_MISSING = -2


def number_text(number: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(number)).removesuffix(".0")


class Layout(Section):
    """Which bin a value falls in.

    The bins are, in order: the intervals or groups, each special code, missing, and unseen.
    An interval includes its lower edge.
    """

    kind: Literal["number", "text"]
    edges: list[float] = []
    groups: list[list[str]] = []
    special: list[str] = []

    @property
    def regular(self) -> int:
        return len(self.edges) + 1 if self.kind == "number" else len(self.groups)

    @property
    def missing(self) -> int:
        return self.regular + len(self.special)

    @property
    def unseen(self) -> int:
        return self.missing + 1

    @cached_property
    def bin_of_key(self) -> dict[str, int]:
        groups = [*self.groups, *([code] for code in self.special)]
        return {label_key(label): n for n, group in enumerate(groups) for label in group}

    def index(self, values: pd.Series) -> np.ndarray:
        if self.kind == "text":
            codes, distinct = pd.factorize(values)
            found = [self.bin_of_key.get(label_key(label), self.unseen) for label in distinct]
            return np.array([*found, self.missing])[codes]
        numbers = values.to_numpy(float)
        bins = np.zeros(len(numbers), np.int16)
        # With so few edges, comparing beats a binary search.
        for edge in self.edges:
            bins += numbers >= edge
        for n, code in enumerate(self.special, start=self.regular):
            bins[numbers == float(code)] = n
        bins[np.isnan(numbers)] = self.missing
        return bins

    def labels(self) -> list[str]:
        bounds = ["-inf", *map(number_text, self.edges), "inf"]
        intervals = [f"[{low}, {high})" for low, high in pairwise(bounds)]
        regular = intervals if self.kind == "number" else [", ".join(g) for g in self.groups]
        return [*regular, *(f"special: {code}" for code in self.special), "missing", "unseen"]


class Bins(Layout):
    """A layout with the training loans in each bin, and the WOE that each bin gives."""

    rows: list[int]
    goods: list[float]
    bads: list[float]
    woe: list[float]
    smoothing: float = 0.0
    missing_joins: int | None = None
    hand_set: bool = False
    rare: list[int] = []
    """Bins of few loans whose risk differs from the others' beyond chance."""
    order: list[str] = []
    """The levels of an ordered category, if its bins follow them."""
    is_of_many_levels: bool = False
    """Whether so many levels were grouped by their risk that the training loans flatter it."""
    noise: int | None = None
    """The bin of the many levels that differ by no more than chance."""
    direction: int = Field(default=0, exclude_if=operator.not_)
    """1 if every model's PD must rise along the ordered bins, and -1 if it must fall."""

    @property
    def totals(self) -> tuple[float, float]:
        return sum(self.goods), sum(self.bads)

    def transform(self, values: pd.Series) -> np.ndarray:
        return np.array(self.woe)[self.index(values)]

    def iv_parts(self) -> np.ndarray:
        return information(*_joined(self.goods, self.bads, self.missing_joins), self.totals)

    @property
    def iv(self) -> float:
        return float(self.iv_parts().sum())

    def table(self) -> pd.DataFrame:
        """One row a bin. `rows` are raw counts; `goods` and `bads` are weighted."""
        goods, bads = np.array(self.goods), np.array(self.bads)
        loans = goods + bads
        notes = np.select([loans == 0, bads == 0, goods == 0], ["empty", "no bads", "no goods"], "")
        table = pd.DataFrame(
            {
                "bin": self.labels(),
                "rows": self.rows,
                "goods": goods,
                "bads": bads,
                "share": loans / loans.sum(),
                "bad_rate": bads / np.where(loans > 0, loans, np.nan),
                "woe": self.woe,
                "iv": self.iv_parts(),
                "note": notes,
            }
        )
        table.loc[table.index.isin(self.rare) & (table.note == ""), "note"] = "rare"
        if self.noise is not None:
            table.loc[self.noise, "note"] = "levels differ only by chance"
        if self.missing_joins is not None:
            table.loc[self.missing, "note"] = f"merged with {table.bin[self.missing_joins]}"
        return table if self.kind == "text" else table.iloc[:-1]


def _joined(goods: ArrayLike, bads: ArrayLike, joins: int | None) -> tuple[np.ndarray, np.ndarray]:
    """With the loans of the missing bin moved into the bin that it `joins`, if any."""
    counts = np.array([goods, bads])
    if joins is not None:
        counts[:, joins] += counts[:, _MISSING]
        counts[:, _MISSING] = 0
    return counts[0], counts[1]


def bin_woe(goods: np.ndarray, bads: np.ndarray, joins: int | None, smoothing: float) -> np.ndarray:
    """WOE from counts. A missing bin that `joins` another has that of their union."""
    goods, bads = _joined(goods, bads, joins)
    woe = weight_of_evidence(goods, bads, (goods.sum(), bads.sum()), smoothing=smoothing)
    if joins is not None:
        woe[_MISSING] = woe[joins]
    return woe


def numeric_codes(codes: list[str], feature: str) -> list[str]:
    try:
        return list(dict.fromkeys(number_text(float(code)) for code in codes))
    except ValueError:
        raise LoanlensError(
            f"{feature!r} holds numbers, but its special codes are {listed(codes)}."
        ) from None
