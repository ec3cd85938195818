"""Pictures of the loans themselves."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from pipelines.features.binning.plot import draw_bins
from pipelines.report.plots.figures import (
    BAD,
    FAINT,
    GOOD,
    Frame,
    along_numbers,
    percent,
    picture,
    shortened,
)

MOST_CATEGORIES = 15


@picture
def distribution(axes: Axes, title: str, bars: pd.DataFrame) -> Frame:
    edges = [*bars.left, bars.right.iloc[-1]]
    axes.stairs(bars.good, edges, fill=True, color=GOOD, alpha=0.3, label="Good")
    axes.stairs(bars.bad, edges, color=BAD, linewidth=1.5, label="Bad")
    axes.set(title=shortened(title, 42), ylabel="Share of the class")
    axes.yaxis.set_major_formatter(percent)
    axes.locator_params("y", nbins=4)
    along_numbers(axes)
    axes.legend()
    return f"Distribution of {title} among good and bad loans", 3.6, 2.3


@picture
def odds_by_category(axes: Axes, title: str, categories: pd.DataFrame, bad_rate: float) -> Frame:
    shown, overall = categories.head(MOST_CATEGORIES).sort_values("odds"), bad_rate / (1 - bad_rate)
    odds = shown.odds.where(np.isfinite(shown.odds), 0)
    bars = axes.barh(range(len(shown)), odds, color=GOOD, alpha=0.6)
    notes = [f"{row.rows:,.0f}{'' if row.goods else ', all bad'}" for row in shown.itertuples()]
    axes.bar_label(bars, notes, padding=3, size=7.5, bbox={"color": "white", "pad": 0})
    axes.axvline(overall, color=FAINT, linestyle="--", linewidth=1, zorder=0)
    axes.set_yticks(range(len(shown)), [shortened(text, 20) for text in shown.label], size=8)
    axes.set(xlabel="Bad loans to one good", xlim=(0, 1.3 * max(odds.max(), overall)))
    along_numbers(axes)
    axes.figure.suptitle(shortened(title, 42), size=10)
    return f"Odds of default by {title}", 3.6, 1.1 + 0.18 * len(shown)


def _write_cells(axes: Axes, cells: np.ndarray, rows: Iterable[str], form: str) -> None:
    """On a heat map, the figure of each cell that is not NaN, and the names of its `rows`."""
    for (row, column), value in np.ndenumerate(cells):
        if not np.isnan(value):
            ink, text = "white" if abs(value) > 0.6 else "black", format(value, form)
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=7, color=ink)
    axes.set_yticks(np.arange(len(cells)) + 0.5, list(rows), size=8)
    axes.invert_yaxis()


@picture
def correlations(axes: Axes, matrix: pd.DataFrame) -> Frame:
    names, cells = [shortened(label, 30) for label in matrix], matrix.to_numpy()
    axes.figure.colorbar(axes.pcolormesh(cells, cmap="RdBu_r", vmin=-1, vmax=1), shrink=0.7)
    is_shown = (np.abs(cells) >= 0.3) & ~np.eye(len(names), dtype=bool)
    _write_cells(axes, np.where(is_shown, cells, np.nan), names, ".2f")
    centres, side = np.arange(len(names)) + 0.5, 2.4 + 0.3 * len(names)
    axes.set_xticks(centres, names, rotation=45, ha="right", rotation_mode="anchor", size=8)
    return "Rank correlations between numeric features", side + 1.4, side


@picture
def roll_rates(axes: Axes, counts: pd.DataFrame) -> Frame:
    rates = counts.div(counts.sum(axis=1), axis=0).to_numpy()
    axes.pcolormesh(rates, cmap="Blues", vmin=0, vmax=1, edgecolors="white")
    _write_cells(axes, np.where(rates >= 0.0005, rates, np.nan), counts.index, ".1%")
    buckets = counts.columns.str.replace(" to ", "\nto ")
    axes.set_xticks(np.arange(len(buckets)) + 0.5, buckets, size=8)
    axes.set(xlabel="Days past due a period later", ylabel="Days past due")
    axes.set_title("Roll rates, over the whole tape")
    return "Roll rates", 6.4, 1.3 + 0.32 * len(counts)


@picture
def binning(axes: Axes, title: str, table: pd.DataFrame) -> Frame:
    draw_bins(axes, title, table)
    return f"Bins of {title}", 5.2, 1 + 0.22 * (table.rows > 0).sum()


@picture
def woe_stability(axes: Axes, title: str, table: pd.DataFrame) -> Frame:
    """`table` is one feature's rows of `woe_by_vintage`."""
    bins = list(table.sort_values("fitted_woe", kind="stable").groupby("bin", sort=False))
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(bins)))
    for colour, (name, rows) in zip(colours, bins, strict=True):
        # The WOE of a handful of loans is noise, and would set the scale for all the rest.
        woe = rows.woe.where(rows.rows >= 30).set_axis(rows.vintage).sort_index()
        # matplotlib leaves a label that starts with an underscore out of the legend.
        axes.plot(woe, "o-", color=colour, markersize=2.5, label=" " + shortened(str(name), 18))
    axes.axhline(0, color=FAINT, linewidth=0.8)
    axes.set(title="WOE by vintage")
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=7))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, labelspacing=0.25)
    return f"WOE of {title} by vintage", 5.2, max(2.0, 1 + 0.22 * len(bins))
