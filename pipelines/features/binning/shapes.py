"""Holding bins to a feature's direction, and saying where a `shape` could not be given to them."""

from collections.abc import Mapping, Sequence

import numpy as np

from pipelines.features.binning.bins import Bins, Layout
from pipelines.features.binning.optimiser import PHASES
from pipelines.features.settings import BinningSettings, Override, Shape
from pipelines.loans.labels import label_key
from pipelines.plumbing.errors import LoanlensError, listed, quoted
from pipelines.plumbing.progress import log


def shape_for(name: str, sign: int, override: Override) -> Shape:
    shape: Shape = "rising" if sign > 0 else "falling"
    if override.shape not in (None, "auto", shape):
        raise LoanlensError(
            f"{quoted(name)} has the direction {sign}, and its binning the shape {override.shape}. "
            "Remove one of them."
        )
    return shape


def in_order(name: str, layout: Layout, order: Sequence[str]) -> Layout:
    """A category's groups along its order. A level without loans joins the one before it."""
    rank = {label_key(level): number for number, level in enumerate(order)}
    labels = [label for group in layout.groups for label in group]
    if unplaced := [label for label in labels if label_key(label) not in rank]:
        raise LoanlensError(
            f"The direction of {quoted(name)} does not place {listed(unplaced)}. Add each to its "
            "list of levels, or to its `special` codes under binning.overrides."
        )
    if not labels:
        return layout
    known = [layout.bin_of_key.get(key) for key in rank]
    current = next(number for number in known if number is not None and number < layout.regular)
    spelling, groups = {label_key(label): label for label in labels}, {current: list[str]()}
    for level, number in zip(order, known, strict=True):
        if number is not None and number >= layout.regular:
            continue
        if number is not None and number != current and number in groups:
            raise LoanlensError(
                f"The groups set by hand for {quoted(name)} join levels that are not neighbours in "
                "its direction. Change the groups, or remove the direction."
            )
        current = current if number is None else number
        groups.setdefault(current, []).append(spelling.get(label_key(level), level))
    return Layout(kind="text", groups=list(groups.values()), special=layout.special)


def monotone_woe(woe: np.ndarray, loans: np.ndarray, sign: int) -> np.ndarray:
    """Of the ordered bins. Neighbours that go the wrong way share their mean WOE.

    >>> monotone_woe(np.array([1.0, 0.0, 0.5, 0.0, -1.0]), np.array([9, 9, 9, 0, 9]), 1).tolist()
    [1.0, 0.25, 0.25, 0.25, -1.0]
    """
    from scipy.optimize import isotonic_regression

    filled = np.flatnonzero(loans > 0)
    if not len(filled):
        return woe
    pooled = isotonic_regression(woe[filled], weights=loans[filled], increasing=sign < 0).x
    return np.asarray(pooled[(filled.searchsorted(np.arange(len(woe)), "right") - 1).clip(0)])


def asked_shape(name: str, settings: BinningSettings) -> Shape | None:
    """The direction that this feature's default rate is held to, if any."""
    override = (settings.overrides or {}).get(name)
    shape = override.shape if override and override.shape else settings.shape
    return None if shape in ("auto", "free") else shape


def warn_of_ignored_shapes(fitted: Mapping[str, Bins], settings: BinningSettings) -> None:
    unordered, by_hand = [], []
    for name, bins in fitted.items():
        if bins.direction or (shape := asked_shape(name, settings)) is None:
            continue
        if bins.hand_set:
            if not _has_shape(bins, shape):
                by_hand.append(name)
        elif bins.kind == "text" and not bins.order:
            unordered.append(name)
    if unordered:
        log.warning(
            f"`shape` does not apply to {listed(unordered)}, whose levels have no order and are "
            "grouped by risk. Give the levels as numbers, or in Python as an ordered categorical."
        )
    if by_hand:
        log.warning(
            f"The bins set by hand for {listed(by_hand)} do not have the `shape` that was asked "
            "for. Change their edges or groups, or remove those to have them fitted."
        )


def _has_shape(bins: Bins, shape: Shape) -> bool:
    rates = bins.table().bad_rate[: bins.regular].dropna()
    steps = [step for step in np.sign(np.diff(rates)) if step]
    for direction in PHASES[shape]:
        while steps and steps[0] == direction:
            del steps[0]
    return not steps
