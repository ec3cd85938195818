"""Pictures of a tape's roll rates, its vintages, and its provision's movement."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from pipelines.report.plots.figures import BAD, FAINT, GOOD, Picture, line, percent, picture


def roll_rates(counts: pd.DataFrame) -> Picture:
    rates = counts.div(counts.sum(axis=1), axis=0).to_numpy()

    def draw(axes: Axes) -> None:
        axes.pcolormesh(rates, cmap="Blues", vmin=0, vmax=1, edgecolors="white")
        for (row, column), rate in np.ndenumerate(rates):
            if rate >= 0.0005:
                colour = "white" if rate > 0.55 else "black"
                axes.text(
                    column + 0.5,
                    row + 0.5,
                    f"{rate:.1%}",
                    ha="center",
                    va="center",
                    size=8,
                    color=colour,
                )
        axes.set_xticks(
            np.arange(counts.shape[1]) + 0.5,
            [n.replace(" to ", "\nto ") for n in counts.columns],
            size=8,
        )
        axes.set_yticks(np.arange(len(counts)) + 0.5, counts.index, size=8)
        axes.invert_yaxis()
        axes.set(
            xlabel="Days past due a period later",
            ylabel="Days past due",
            title="Roll rates, over the whole tape",
        )

    return picture("Roll rates", draw, (6.4, 1.3 + 0.32 * len(counts)))


def vintage_curves(curves: Mapping[str, pd.Series]) -> Picture:
    def draw(axes: Axes) -> None:
        for number, (vintage, curve) in enumerate(curves.items()):
            axes.plot(curve, label=vintage, linewidth=1.2, **line(number))
        axes.yaxis.set_major_formatter(percent)
        axes.set(xlabel="Months on book", ylabel="Defaulted", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))

    return picture("Share defaulted by age, for each vintage", draw, (6.4, 3.2))


def movement(causes: pd.DataFrame) -> Picture:
    changes = causes.ecl[1:-1]
    starts = causes.ecl.iloc[0] + changes.cumsum() - changes

    def draw(axes: Axes) -> None:
        bars = axes.barh(
            changes.index,
            changes,
            left=starts,
            color=np.where(changes > 0, BAD, GOOD).tolist(),
            alpha=0.8,
        )
        axes.bar_label(bars, [f"{change:+,.0f}" for change in changes], padding=3, size=8)
        for end in (causes.ecl.iloc[0], causes.ecl.iloc[-1]):
            axes.axvline(end, color=FAINT, linestyle=":", zorder=0)
        axes.use_sticky_edges = False
        axes.margins(x=0.3)
        axes.invert_yaxis()
        axes.locator_params(axis="x", nbins=4)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axes.set(xlabel="Expected credit loss", title="From the opening to the closing provision")

    return picture("The provision's movement", draw, (6.0, 2.5))
