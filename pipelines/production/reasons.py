"""The reasons for a loan's risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pipelines.production.settings import ReasonSettings

REASONS = [f"reason_{rank}" for rank in range(1, 5)]
REASON_CODES = [f"reason_code_{rank}" for rank in range(1, 5)]
# In log-odds. Less than this moves a PD by under a ten-thousandth of itself.
LEAST_EFFECT = 1e-4
THIN_MARGIN = "The rate is too low for the risk and the costs"


def top_reasons(contributions: np.ndarray, labels: Sequence[str]) -> pd.DataFrame:
    """The features that raise each loan's risk most. One that lowers it is never named.

    >>> top_reasons(np.array([[0.1, -0.5, 0.3]]), ["age", "income", "debt"]).iloc[0].tolist()
    ['debt', 'age', nan, nan]
    """
    padded = np.pad(contributions.round(10), ((0, 0), (0, len(REASONS))))
    order = np.argsort(-padded, axis=1, kind="stable")[:, : len(REASONS)]
    order[np.take_along_axis(padded, order, axis=1) < LEAST_EFFECT] = -1
    words = pd.array(list(labels), dtype="str")
    columns = (words.take(ranked, allow_fill=True) for ranked in order.T)
    return pd.DataFrame(dict(zip(REASONS, columns, strict=True)))


@dataclass(frozen=True)
class Wording:
    """The words for each feature and its blank. Features with the same words are one reason."""

    usual: dict[str, str]
    blank: dict[str, str]
    codes: dict[str, str]
    """By words."""

    @classmethod
    def of(
        cls, features: Sequence[str], labels: Mapping[str, str], settings: ReasonSettings
    ) -> "Wording":
        usual = {name: labels.get(name, name) for name in features}
        blank = {
            name: settings.blank.get(name) or settings.if_blank.replace("{label}", label)
            for name, label in usual.items()
        }
        given = settings.codes
        codes = {usual[name]: given[name] for name in features if name in given}
        codes |= {label: given[label] for label in usual.values() if label in given}
        # A blank has its feature's code, unless its own words have one.
        codes = {
            blank[name]: codes[usual[name]] for name in features if usual[name] in codes
        } | codes
        codes |= {words: given[words] for words in (*blank.values(), THIN_MARGIN) if words in given}
        return cls(usual, blank, codes)

    @property
    def reasons(self) -> list[str]:
        return list(dict.fromkeys([*self.usual.values(), *self.blank.values()]))

    def effects(self, contributions: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
        """From one column a feature to one column for each of `reasons`."""
        place = {words: number for number, words in enumerate(self.reasons)}
        sums = np.zeros((len(place), len(contributions)))
        for name, terms, blanks in zip(self.usual, contributions.T, is_blank.T, strict=True):
            sums[place[self.usual[name]]] += np.where(blanks, 0, terms)
            sums[place[self.blank[name]]] += np.where(blanks, terms, 0)
        return sums.T

    def top(
        self,
        contributions: np.ndarray,
        is_blank: np.ndarray,
        *,
        is_too_risky: Any = False,
        is_too_thin: Any = False,
    ) -> pd.DataFrame:
        """`reason_1` to `reason_4` and, if there are codes, `reason_code_1` to `reason_code_4`.

        Every decline has a reason. That of a loan whose margin `is_too_thin` comes first. A loan
        that `is_too_risky`, though nothing raises its risk, gets what lowers it least.
        """
        effects = self.effects(contributions, is_blank).round(10)
        counted = np.where(np.abs(effects) < LEAST_EFFECT, -np.inf, effects)
        rows = np.flatnonzero(is_too_risky & (counted.max(axis=1) < 0))
        effects[rows, counted[rows].argmax(axis=1)] = 1
        first = np.where(is_too_thin, np.inf, np.zeros(len(effects)))
        table = top_reasons(np.c_[effects, first], [*self.reasons, THIN_MARGIN])
        if self.codes:
            for reason, code in zip(REASONS, REASON_CODES, strict=True):
                table[code] = table[reason].map(self.codes).astype("str")
        return table
