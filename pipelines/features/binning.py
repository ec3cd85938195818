"""Fitting one feature's bins: candidate cells, the chosen method, and the counts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pipelines.errors import LoanlensError, suggestion
from pipelines.features.bins import Bins, Layout, bin_woe, numeric_codes
from pipelines.features.candidates import candidate_cells
from pipelines.features.evidence import tally
from pipelines.features.heuristics import chimerge_cuts, quantile_cuts, tree_cuts
from pipelines.features.inputs import Sample
from pipelines.features.optimiser import BinningProblem, optimal_cuts
from pipelines.features.settings import BinningSettings, Override
from pipelines.loans.labels import label_key
from pipelines.loans.splits import stratified_folds

_HEURISTICS = {"tree": tree_cuts, "chimerge": chimerge_cuts, "quantile": quantile_cuts}
# A level's own default rate means little on fewer loans, so such levels are pooled.
_LEAST_LEVEL = 20
_LIMITS = {"method", "shape", "max_bins", "min_share", "min_bads", "merge_missing_below"}


def bin_columns(sample: Sample, settings: BinningSettings) -> dict[str, Bins]:
    """Bins for columns that are already floats or text."""
    for name in sorted(set(settings.overrides or {}) - set(sample.frame)):
        raise LoanlensError(
            f"The binning overrides name {name!r}, which is not a feature."
            + suggestion(name, sample.frame)
        )
    return {
        name: fit_bins(name, values, sample.bad, sample.weight, settings)
        for name, values in sample.frame.items()
    }


def out_of_fold_woe(
    sample: Sample, fitted: Mapping[str, Bins], *, folds: int = 5, seed: int = 0
) -> dict[str, np.ndarray]:
    """WOE of training rows, each computed in the fitted bins without the row's own fold."""
    fold, woe = stratified_folds(sample.bad, folds, seed=seed), {}
    for name, bins in fitted.items():
        index, size = bins.index(sample.frame[name]), bins.unseen + 1
        counts = tally(fold * size + index, sample.bad, sample.weight, folds * size)
        _, goods, bads = counts.reshape(3, folds, size)
        merged = None if bins.missing_joins is None else (bins.missing, bins.missing_joins)
        by_fold = [
            bin_woe(goods.sum(0) - good, bads.sum(0) - bad, merged=merged, smoothing=bins.smoothing)
            for good, bad in zip(goods, bads, strict=True)
        ]
        woe[name] = np.array(by_fold)[fold, index]
    return woe


def fit_bins(
    name: str, values: pd.Series, bad: np.ndarray, weight: np.ndarray, settings: BinningSettings
) -> Bins:
    own = (settings.overrides or {}).get(name) or Override()
    settings = replace(settings, **own.model_dump(include=_LIMITS, exclude_none=True))
    is_number = values.dtype == float
    if (own.groups if is_number else own.edges) is not None:
        raise LoanlensError(
            f"{name!r} holds {'numbers: set edges' if is_number else 'text: set groups'} for it."
        )
    fit = _fit_numbers if is_number else _fit_levels
    layout, (rows, goods, bads) = fit(name, values, bad, weight, settings, own)
    joins = _nearest_in_risk(layout, goods, bads, settings.merge_missing_below)
    merged = None if joins is None else (layout.missing, joins)
    woe = bin_woe(goods, bads, merged=merged, smoothing=settings.smoothing)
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
        hand_set=own.edges is not None or own.groups is not None,
    )


def _cuts(counts: np.ndarray, totals: np.ndarray, settings: BinningSettings) -> list[int]:
    _, goods, bads = counts
    least = settings.min_share * (goods.sum() + bads.sum())
    limits = (settings.max_bins, least, settings.min_bads)
    problem = BinningProblem(goods, bads, (totals[1], totals[2]), *limits)
    if settings.method == "optimal":
        return optimal_cuts(problem, settings.shape)
    return _HEURISTICS[settings.method](problem)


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
    name: str,
    values: pd.Series,
    bad: np.ndarray,
    weight: np.ndarray,
    settings: BinningSettings,
    own: Override,
) -> tuple[Layout, np.ndarray]:
    special = numeric_codes(own.special, name)
    if own.edges is not None:
        layout = Layout(kind="number", edges=own.edges, special=special)
        return layout, tally(layout.index(values), bad, weight, layout.unseen + 1)
    numbers = values.to_numpy()
    is_aside = np.isnan(numbers) | np.isin(numbers, [float(code) for code in special])
    bare = Layout(kind="number", special=special)
    aside = tally(bare.index(values[is_aside]), bad[is_aside], weight[is_aside], bare.unseen + 1)
    if is_aside.any():
        numbers, bad, weight = numbers[~is_aside], bad[~is_aside], weight[~is_aside]
    cells = candidate_cells(numbers, bad, weight, settings.candidates)
    cuts = _cuts(cells.counts, cells.counts.sum(axis=1) + aside.sum(axis=1), settings)
    edges = [short_decimal_between(*cells.borders[cut - 1]) for cut in cuts]
    counts = np.hstack([np.add.reduceat(cells.counts, [0, *cuts], axis=1), aside[:, 1:]])
    return Layout(kind="number", edges=edges, special=special), counts


def count_levels(values: pd.Series, bad: np.ndarray, weight: np.ndarray) -> pd.DataFrame:
    """Rows, goods, bads and the commonest spelling of each level, by its key."""
    codes, distinct = pd.factorize(values)
    rows, goods, bads = tally(codes + 1, bad, weight, len(distinct) + 1)[:, 1:]
    spellings = pd.DataFrame({"label": distinct, "rows": rows, "goods": goods, "bads": bads})
    spellings["key"] = [label_key(label) for label in distinct]
    spellings["loans"] = goods + bads
    ordered = spellings.sort_values(["loans", "label"], ascending=[False, True])
    sums = dict.fromkeys(["rows", "goods", "bads", "loans"], "sum")
    return ordered.groupby("key").agg({"label": "first", **sums})


def _fit_levels(
    name: str,
    values: pd.Series,
    bad: np.ndarray,
    weight: np.ndarray,
    settings: BinningSettings,
    own: Override,
) -> tuple[Layout, np.ndarray]:
    levels = count_levels(values, bad, weight)
    placed = [label_key(label) for group in [*(own.groups or []), own.special] for label in group]
    free = levels.drop(placed, errors="ignore")
    if own.groups is not None:
        groups = own.groups + ([free.label.tolist()] if len(free) else [])
    else:
        totals = np.array([len(bad), weight @ (1 - bad), weight @ bad])
        groups = _group_levels(free, totals, settings)
    layout = Layout(kind="text", groups=groups, special=own.special)
    return layout, tally(layout.index(values), bad, weight, layout.unseen + 1)


def _group_levels(
    levels: pd.DataFrame, totals: np.ndarray, settings: BinningSettings
) -> list[list[str]]:
    if levels.empty:
        return []
    is_rare = levels.loans < min(_LEAST_LEVEL, settings.min_share * levels.loans.sum())
    unit = np.where(is_rare, -1, np.arange(len(levels)))
    units = levels[["rows", "goods", "bads", "loans"]].groupby(unit).sum()
    units = units.iloc[np.argsort((units.bads / units.loans).to_numpy(), kind="stable")]
    cell = np.arange(len(units))
    if len(units) > settings.candidates:
        before = (units.loans.cumsum() - units.loans) / units.loans.sum()
        cell = np.unique((before * settings.candidates).astype(int), return_inverse=True)[1]
    cells = units[["rows", "goods", "bads"]].groupby(cell).sum().to_numpy().T
    cuts = _cuts(cells, totals, replace(settings, shape="rising"))
    group_of_unit = pd.Series(np.searchsorted(cuts, cell, side="right"), index=units.index)
    return [list(labels) for _, labels in levels.label.groupby(group_of_unit[unit].to_numpy())]


def _nearest_in_risk(
    layout: Layout, goods: np.ndarray, bads: np.ndarray, below: float
) -> int | None:
    """The bin that a small missing bin joins, if it is to join one."""
    loans = goods + bads
    filled = np.flatnonzero(loans[: layout.regular])
    if not (0 < loans[layout.missing] < below * loans.sum() and len(filled)):
        return None
    distance = np.abs(bads[filled] / loans[filled] - bads[layout.missing] / loans[layout.missing])
    return int(filled[distance.argmin()])
