"""Pictures of the loans themselves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FuncFormatter

from pipelines.features.binning.plot import draw_bins
from pipelines.report.plots.figures import BAD, FAINT, GOOD, Picture, picture, shortened

MOST_LEVELS = 15
_SMALL = (3.6, 2.3)


def distribution(title: str, bars: pd.DataFrame) -> Picture:
    def draw(axes: Axes) -> None:
        edges = [*bars.left, bars.right.iloc[-1]]
        axes.stairs(bars.good, edges, fill=True, color=GOOD, alpha=0.3, label="Good")
        axes.stairs(bars.bad, edges, color=BAD, linewidth=1.5, label="Bad")
        axes.set(title=shortened(title, 42), ylabel="Share of the class")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.3g}%"))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.locator_params(nbins=4)
        axes.legend()

    return picture(f"Distribution of {title} among good and bad loans", draw, _SMALL)


def odds_by_level(title: str, levels: pd.DataFrame, *, overall: float) -> Picture:
    shown = levels.head(MOST_LEVELS).sort_values("odds")
    odds = shown.odds.where(np.isfinite(shown.odds), 0)

    def draw(axes: Axes) -> None:
        bars = axes.barh(range(len(shown)), odds, color=GOOD, alpha=0.6)
        notes = [f"{row.rows:,.0f}{'' if row.goods else ', all bad'}" for row in shown.itertuples()]
        axes.bar_label(bars, notes, padding=3, size=7.5, bbox={"color": "white", "pad": 0})
        axes.axvline(overall, color=FAINT, linestyle="--", linewidth=1, zorder=0)
        axes.set_yticks(range(len(shown)), [shortened(text, 20) for text in shown.label], size=8)
        axes.set(xlabel="Bad loans to one good", xlim=(0, 1.3 * max(odds.max(), overall)))
        axes.locator_params("x", nbins=4)
        axes.figure.suptitle(shortened(title, 42), size=10)

    return picture(f"Odds of default by {title}", draw, (3.6, 1.1 + 0.18 * len(shown)))


def correlations(matrix: pd.DataFrame, labels: Sequence[str]) -> Picture:
    names = [shortened(label, 30) for label in labels]

    def draw(axes: Axes) -> None:
        cells = axes.pcolormesh(matrix.to_numpy(), cmap="RdBu_r", vmin=-1, vmax=1)
        centres = np.arange(len(names)) + 0.5
        axes.set_xticks(centres, names, rotation=45, ha="right", rotation_mode="anchor", size=8)
        axes.set_yticks(centres, names, size=8)
        axes.invert_yaxis()
        for (row, column), value in np.ndenumerate(matrix.to_numpy()):
            if row != column and abs(value) >= 0.3:
                colour = "white" if abs(value) > 0.6 else "black"
                place = (column + 0.5, row + 0.5)
                axes.text(*place, f"{value:.2f}", ha="center", va="center", size=7, color=colour)
        axes.figure.colorbar(cells, shrink=0.7)

    side = 2.4 + 0.3 * len(names)
    return picture("Rank correlations between numeric features", draw, (side + 1.4, side))


def binning(title: str, table: pd.DataFrame) -> Picture:
    height = 1 + 0.22 * (table.rows > 0).sum()
    return picture(f"Bins of {title}", lambda axes: draw_bins(axes, title, table), (5.2, height))


def woe_stability(title: str, table: pd.DataFrame) -> Picture:
    """`table` is one feature's rows of `woe_by_vintage`."""
    from matplotlib import colormaps

    bins = list(table.sort_values("fitted_woe", kind="stable").groupby("bin", sort=False))

    def draw(axes: Axes) -> None:
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(bins)))
        for colour, (name, rows) in zip(colours, bins, strict=True):
            rows = rows.sort_values("vintage")
            # matplotlib leaves a label that starts with an underscore out of the legend.
            label = " " + shortened(str(name), 18)
            axes.plot(rows.vintage, rows.woe, "o-", color=colour, markersize=2.5, label=label)
        axes.axhline(0, color=FAINT, linewidth=0.8)
        axes.set(title="WOE by vintage")
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=7))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7, labelspacing=0.25)

    height = max(2.0, 1 + 0.22 * len(bins))
    return picture(f"WOE of {title} by vintage", draw, (5.2, height))
