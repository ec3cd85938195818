"""Fitting one feature's bins: candidate cells, the chosen method, and the counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pipelines.features.binning.bins import Bins, Layout, bin_woe, numeric_codes
from pipelines.features.binning.candidates import fine_cells
from pipelines.features.binning.cuts import chosen_cuts, limits_of, may_keep_rare
from pipelines.features.binning.evidence import tally
from pipelines.features.binning.levels import MANY_LEVELS, are_alike, count_levels, stand_out
from pipelines.features.binning.rare_groups import LEAST_LOANS, are_far_apart, is_small
from pipelines.features.binning.shapes import in_order, monotone_woe, shape_for
from pipelines.features.inputs import Sample
from pipelines.features.settings import BinningSettings, Override
from pipelines.loans.labels import label_key
from pipelines.plumbing.errors import LoanlensError, suggestion

_COUNTS = ["rows", "goods", "bads"]
_TINY, _NOISE = -1, -2
_CANDIDATES = 50


def bin_columns(
    sample: Sample,
    settings: BinningSettings,
    orders: Mapping[str, Sequence[str]] | None = None,
    directions: Mapping[str, int] | None = None,
) -> dict[str, Bins]:
    """Bins for columns that are already floats or text. `orders` has ordered categories' levels."""
    for name in sorted(set(settings.overrides or {}) - set(sample.frame)):
        raise LoanlensError(
            f"The binning overrides name {name!r}, which is not a feature."
            + suggestion(name, sample.frame)
        )
    orders, directions = orders or {}, directions or {}
    return {
        name: fit_bins(name, sample, settings, orders.get(name, ()), directions.get(name, 0))
        for name in sample.frame
    }


def fit_bins(
    name: str, sample: Sample, settings: BinningSettings, order: Sequence[str], direction: int
) -> Bins:
    values = sample.frame[name]
    override = (settings.overrides or {}).get(name) or Override()
    shape = shape_for(name, direction, override) if direction else override.shape
    settings = replace(settings, shape=shape or settings.shape)
    is_number = values.dtype == float
    if (override.groups if is_number else override.edges) is not None:
        raise LoanlensError(
            f"{name!r} holds {'numbers: set edges' if is_number else 'text: set groups'} for it."
        )
    findings: dict[str, Any] = {}
    if is_number:
        layout, counts = _fit_numbers(name, sample, settings, override)
    else:
        layout, findings = _fit_levels(name, sample, settings, override, order)
        if direction:
            layout, findings = in_order(name, layout, order), {"order": list(order)}
        counts = tally(layout.index(values), sample.bad, sample.weight, layout.unseen + 1)
    rows, goods, bads = counts
    joins = _nearest_in_risk(layout, goods, bads, settings)
    merged = () if joins is None else (layout.missing, joins)
    woe = bin_woe(goods, bads, joins, settings.smoothing)
    if direction:
        ordered = slice(layout.regular)
        woe[ordered] = monotone_woe(woe[ordered], (goods + bads)[ordered], direction)
        if joins is not None:
            woe[layout.missing] = woe[joins]
    if settings.unseen == "worst":
        unmet = [n for n in (layout.missing, layout.unseen) if rows[n] == 0]
        woe[unmet] = woe.min()
    return Bins(
        **layout.model_dump(),
        rows=rows.astype(int).tolist(),
        goods=goods.tolist(),
        bads=bads.tolist(),
        woe=woe.tolist(),
        smoothing=settings.smoothing,
        missing_joins=joins,
        hand_set=override.edges is not None or override.groups is not None,
        rare=[number for number in _rare_bins(counts, settings) if number not in merged],
        direction=direction,
        **findings,
    )


def _rare_bins(counts: np.ndarray, settings: BinningSettings) -> list[int]:
    if not may_keep_rare(settings):
        return []
    others = (counts[1:].sum(axis=1, keepdims=True) - counts[1:]).clip(0)
    is_rare = is_small(counts[1:], limits_of(counts, settings)) & are_far_apart(counts[1:], others)
    return list(map(int, np.flatnonzero(is_rare)))


def short_decimal_between(low: float, high: float) -> float:
    """A number with few digits that parts two values.

    >>> short_decimal_between(0.1065, 0.1149), short_decimal_between(1, 2)
    (0.11, 1.5)
    """
    low, high = float(low), float(high)
    if np.isinf(low):
        return min(high, 1e308)
    if np.isinf(high):
        return float(np.nextafter(low, high)) if abs(low) > 1e15 else float(np.floor(low) + 1)
    if low < 0 < high:
        return 0.0
    middle = low / 2 + high / 2
    rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 18))
    return next((edge for edge in rounded if low < edge < high), high)


def _fit_numbers(
    name: str, sample: Sample, settings: BinningSettings, override: Override
) -> tuple[Layout, np.ndarray]:
    values, bad, weight = sample.frame[name], sample.bad, sample.weight
    special = numeric_codes(override.special, name)
    if override.edges is not None:
        layout = Layout(kind="number", edges=override.edges, special=special)
        return layout, tally(layout.index(values), bad, weight, layout.unseen + 1)
    numbers = values.to_numpy()
    is_aside = np.isnan(numbers) | np.isin(numbers, [float(code) for code in special])
    bare = Layout(kind="number", special=special)
    aside = tally(bare.index(values[is_aside]), bad[is_aside], weight[is_aside], bare.unseen + 1)
    if is_aside.any():
        numbers, bad, weight = numbers[~is_aside], bad[~is_aside], weight[~is_aside]
    cells, candidates = fine_cells(numbers, bad, weight, _CANDIDATES)
    totals = cells.counts.sum(axis=1) + aside.sum(axis=1)
    cuts = chosen_cuts(cells.counts, candidates, totals, settings)
    edges = [short_decimal_between(*cells.borders[cut - 1]) for cut in cuts]
    counts = np.hstack([np.add.reduceat(cells.counts, [0, *cuts], axis=1), aside[:, 1:]])
    return Layout(kind="number", edges=edges, special=special), counts


def _fit_levels(
    name: str, sample: Sample, settings: BinningSettings, override: Override, order: Sequence[str]
) -> tuple[Layout, dict[str, Any]]:
    """The layout, and the fields of `Bins` that say how it came about."""
    bad, weight = sample.bad, sample.weight
    levels = count_levels(sample.frame[name], bad, weight)
    placed = [*(override.groups or []), override.special]
    free = levels.drop([label_key(label) for group in placed for label in group], errors="ignore")
    totals = np.array([len(bad), weight @ (1 - bad), weight @ bad])
    keys = list(dict.fromkeys(map(label_key, order)))
    findings: dict[str, Any] = {}
    if override.groups is not None:
        groups = override.groups + ([free.label.tolist()] if len(free) else [])
    elif free.empty:
        groups = []
    elif settings.shape not in ("auto", "free") and free.index.isin(keys).all():
        findings["order"] = list(order)
        free = free.loc[[key for key in keys if key in free.index]]
        candidates = _candidates(free.loans.to_numpy())
        cuts = chosen_cuts(free[_COUNTS].to_numpy().T, candidates, totals, settings)
        groups = [list(labels) for labels in np.split(free.label.to_numpy(), cuts)]
    else:
        groups, findings = _grouped_by_risk(free, totals, settings)
    return Layout(kind="text", groups=groups, special=override.special), findings


def _grouped_by_risk(
    levels: pd.DataFrame, totals: np.ndarray, settings: BinningSettings
) -> tuple[list[list[str]], dict[str, Any]]:
    # A level's own default rate means little on a few loans, so such levels are one unit.
    is_tiny = levels.loans < min(LEAST_LOANS, settings.min_share * levels.loans.sum())
    unit = np.where(is_tiny, _TINY, np.arange(len(levels)))
    units = levels[_COUNTS].groupby(unit).sum()
    outcomes = units[["goods", "bads"]].to_numpy().T
    is_distinct = pd.Series(stand_out(outcomes), units.index)
    are_many = settings.pools_noise and len(units) > MANY_LEVELS
    usual = outcomes[:, ~is_distinct]
    is_noise = are_many and usual.shape[1] > MANY_LEVELS and are_alike(usual)
    if is_noise:
        unit = np.where(is_distinct[unit], unit, _NOISE)
        units = levels[_COUNTS].groupby(unit).sum()

    loans = units.goods + units.bads
    units = units.iloc[np.argsort((units.bads / loans).to_numpy(), kind="stable")]
    cuts = chosen_cuts(
        units.to_numpy().T,
        _candidates(loans[units.index].to_numpy()),
        totals,
        replace(settings, shape="rising"),
        eligible=is_distinct.reindex(units.index, fill_value=False).to_numpy(),
    )
    group = pd.Series(np.searchsorted(cuts, np.arange(len(units)), side="right"), units.index)
    groups = [list(labels) for _, labels in levels.label.groupby(group[unit].to_numpy())]
    if is_noise:
        return groups, {"noise": int(group[_NOISE])}
    return groups, {"is_of_many_levels": are_many}


def _candidates(loans: np.ndarray) -> np.ndarray:
    """Where ordered levels may be cut, so that about `_CANDIDATES` cells of equal weight result."""
    if len(loans) <= _CANDIDATES:
        return np.arange(1, len(loans))
    cell = ((loans.cumsum() - loans) / loans.sum() * _CANDIDATES).astype(int)
    return np.flatnonzero(np.diff(cell)) + 1


def _nearest_in_risk(
    layout: Layout, goods: np.ndarray, bads: np.ndarray, settings: BinningSettings
) -> int | None:
    """The bin that a small missing bin joins, if it is to join one and any is near it."""
    loans = goods + bads
    filled = np.flatnonzero(loans[: layout.regular])
    if not (0 < loans[layout.missing] < settings.merge_missing_below * loans.sum() and len(filled)):
        return None
    distance = np.abs(bads[filled] / loans[filled] - bads[layout.missing] / loans[layout.missing])
    nearest, counts = int(filled[distance.argmin()]), np.array([goods, bads])
    return None if are_far_apart(counts[:, [layout.missing]], counts[:, [nearest]])[0] else nearest
