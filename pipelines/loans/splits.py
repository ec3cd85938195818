"""Dividing loans into training, validation and test sets."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from pipelines.loans.derived import month_number
from pipelines.loans.labels import label_keys
from pipelines.plumbing.sections import Count, Section

SPLITS = ("train", "validation", "test")
SET_ASIDE = "set aside"
"""A later loan of a borrower in an earlier set. Only the final fit learns from it."""
LEAST_OF_A_CLASS = 5
VALIDATION_SHARE = 0.2
"""Of the loans outside the test set."""
_ENOUGH_DEFAULTS = 50
_LEAST_REPEATED, _BEYOND_CHANCE, _LARGEST_BORROWER = 0.1, 5, 0.02
HeldShare = Annotated[float, Field(gt=0, le=0.5)]


class Split(Section):
    test_months: Count = 6
    """For dated loans, how many of the newest complete months are the test set."""
    test_share: HeldShare = 0.2
    """For undated loans, a tape, or a panel that is split by loan, the share that is drawn as the
    test set."""
    by: Literal["period", "loan"] = "period"
    """Whether a panel's test set is its newest periods or a draw of its loans."""


def split_loans(
    origination: pd.Series | None,
    bad: np.ndarray,
    settings: Split,
    borrowers: np.ndarray | None = None,
) -> np.ndarray:
    """The name of each loan's set, with no borrower in two sets.

    Dated loans stay in their own months, or a model would learn from the future. A borrower
    belongs to the set of their first loan, and any loans in a later set are set aside.
    """
    if origination is None:
        return _at_random(bad, borrowers, settings.test_share, VALIDATION_SHARE)
    month = month_number(origination).to_numpy()
    sets = _by_vintage(month, settings)
    if not all(_has_both(bad[sets == name]) for name in SPLITS):
        sets = _widened(month, np.asarray(bad, bool), sets, settings)
    if borrowers is None:
        return sets
    number = pd.Series(pd.Index(SPLITS).get_indexer(sets))
    return np.where(number == number.groupby(borrowers).transform("min"), sets, SET_ASIDE)


def split_snapshots(bad: np.ndarray, borrowers: np.ndarray, settings: Split) -> np.ndarray:
    """A draw of borrowers. With few defaults, the held sets take enough to be sets at all."""
    least = (LEAST_OF_A_CLASS + 1) / max(1, len(np.unique(borrowers[bad])))
    test_share = float(np.clip(least, settings.test_share, max(settings.test_share, 1 / 3)))
    held_share = float(np.clip(least / (1 - test_share), VALIDATION_SHARE, 0.5))
    return _at_random(bad, borrowers, test_share, held_share)


def _has_both(bad: np.ndarray) -> bool:
    return bool(LEAST_OF_A_CLASS <= bad.sum() <= len(bad) - LEAST_OF_A_CLASS)


def _widened(month: np.ndarray, bad: np.ndarray, sets: np.ndarray, settings: Split) -> np.ndarray:
    """Sets that follow each other in time and all have both classes; `sets` if there are none.

    A held set that has to change takes its share of the defaults, up to what a verdict needs.
    """

    def newest(rows: np.ndarray, share: float) -> np.ndarray:
        first = np.inf
        for outcome in (True, False):
            months = np.sort(month[rows & (bad == outcome)])[::-1]
            wanted = int(np.clip(share * len(months), LEAST_OF_A_CLASS, _ENOUGH_DEFAULTS))
            first = min(first, months[:wanted].min(initial=np.inf))
        return np.asarray(rows & (month >= first))

    everything = np.ones(len(month), bool)
    for is_test in (sets == "test", newest(everything, settings.test_share)):
        if _has_both(bad[is_test]):
            wider = _named(is_test, newest(~is_test, VALIDATION_SHARE))
            if all(_has_both(bad[wider == name]) for name in SPLITS):
                return wider
    return sets


def _by_vintage(month: np.ndarray, settings: Split) -> np.ndarray:
    """The newest months are the test set; whole vintages just before them, the validation set."""
    is_test = month > month.max(initial=0) - settings.test_months
    vintages, counts = np.unique(month[~is_test], return_counts=True)
    first_held = np.inf
    if len(vintages) > 1:
        later_share = 1 - counts.cumsum()[:-1] / counts.sum()
        first_held = vintages[1 + np.abs(later_share - VALIDATION_SHARE).argmin()]
    return _named(is_test, month >= first_held)


def _at_random(
    bad: np.ndarray, borrowers: np.ndarray | None, test_share: float, validation_share: float
) -> np.ndarray:
    """A seeded draw that gives each set the same default rate."""
    if borrowers is not None:
        worst, position = _by_borrower(bad, borrowers)
        return _at_random(worst, None, test_share, validation_share)[position]
    is_test = stratified_draw(bad, test_share, seed=0)
    is_held = np.zeros(len(bad), bool)
    is_held[~is_test] = stratified_draw(bad[~is_test], validation_share, seed=0)
    return _named(is_test, is_held)


def _named(is_test: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    return np.array(SPLITS, object)[np.where(is_test, 2, is_held)]


def _by_borrower(bad: np.ndarray, borrowers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each borrower's worst outcome, and each loan's place among the borrowers."""
    distinct, position = np.unique(borrowers, return_inverse=True)
    worst = np.zeros(len(distinct))
    np.maximum.at(worst, position, np.asarray(bad, float))
    return worst, position


def rarer_count(bad: np.ndarray, borrowers: np.ndarray | None) -> int:
    """How many loans have the rarer outcome. A borrower's loans count as one."""
    if borrowers is None:
        return int(min(bad.sum(), (1 - bad).sum()))
    return min(len(np.unique(borrowers[bad == outcome])) for outcome in (0, 1))


def borrower_numbers(labels: pd.Series) -> np.ndarray:
    """The same number for the same label, in any order of the rows. Each blank gets its own."""
    numbers = pd.factorize(label_keys(labels), sort=True)[0]
    is_blank = numbers < 0
    numbers[is_blank] = numbers.max(initial=-1) + 1 + np.arange(is_blank.sum())
    return np.asarray(numbers)


def repeated_borrowers(applications: pd.DataFrame) -> np.ndarray | None:
    """Borrowers' numbers, if many loans repeat another's every feature, far beyond chance.

    Such loans are one borrower's, and a model that learned from one has seen the others.
    """

    def numbered(table: pd.DataFrame) -> np.ndarray:
        return pd.factorize(pd.util.hash_pandas_object(table, index=False), sort=True)[0]

    def repeats(numbers: np.ndarray) -> int:
        return int(len(numbers) - numbers.max() - 1)

    if applications.empty:
        return None
    numbers, count = numbered(applications), len(applications)
    if repeats(numbers) < _LEAST_REPEATED * count:
        return None
    # Features that follow from each other, as a rate does from a grade, make large groups.
    if np.bincount(numbers).max() > _LARGEST_BORROWER * count:
        return None
    rng = np.random.default_rng(0)
    mixed = {name: values.array[rng.permutation(count)] for name, values in applications.items()}
    by_chance = repeats(numbered(pd.DataFrame(mixed)))
    return numbers if repeats(numbers) > _BEYOND_CHANCE * by_chance else None


def stratified_draw(bad: np.ndarray, share: float, *, seed: int) -> np.ndarray:
    """A mask that holds `share` of the bad loans and `share` of the good ones."""
    rng = np.random.default_rng(seed)
    drawn = np.zeros(len(bad), bool)
    for rows in (np.flatnonzero(bad == 0), np.flatnonzero(bad == 1)):
        drawn[rng.permutation(rows)[: round(share * len(rows))]] = True
    return drawn


def stratified_folds(
    bad: np.ndarray, folds: int, *, seed: int, borrowers: np.ndarray | None = None
) -> np.ndarray:
    """A fold number for each loan, with the bad loans spread evenly and no borrower parted."""
    if borrowers is not None:
        worst, position = _by_borrower(bad, borrowers)
        return stratified_folds(worst, folds, seed=seed)[position]
    shuffled = np.random.default_rng(seed).permutation(len(bad))
    fold = np.empty(len(bad), int)
    fold[shuffled[np.argsort(bad[shuffled], kind="stable")]] = np.arange(len(bad)) % folds
    return fold
