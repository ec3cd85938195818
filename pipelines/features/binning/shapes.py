"""Telling the user where a `shape` that was asked for is not what the bins have."""

from collections.abc import Mapping

import numpy as np

from pipelines.features.binning.bins import Bins
from pipelines.features.binning.optimiser import PHASES
from pipelines.features.settings import BinningSettings, Shape
from pipelines.plumbing.errors import listed
from pipelines.plumbing.progress import log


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
