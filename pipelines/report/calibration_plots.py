"""Pictures of predicted against observed default rates."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from pipelines.report.figures import FAINT, SERIES, Picture, picture
from pipelines.report.words import Words


def reliability_diagram(title: str, table: pd.DataFrame, *, top: float, series: int) -> Picture:
    def draw(axes: Axes) -> None:
        axes.plot([0, top], [0, top], color=FAINT, linestyle="--", linewidth=1)
        reach = [table.observed - table.low, table.high - table.observed]
        colour = SERIES[series % len(SERIES)]
        axes.errorbar(table.predicted, table.observed, reach, fmt="o", color=colour, markersize=4)
        axes.set(xlim=(0, top), ylim=(0, top), xlabel="Predicted", ylabel="Observed", title=title)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        axes.locator_params(nbins=5)

    return picture(f"Reliability diagram of {title}", draw, (3.2, 3.1))


def vintage_chart(
    tables: Mapping[str, pd.DataFrame], starts: Mapping[str, pd.Timestamp], words: Words
) -> Picture:
    """`tables` has each model's rates by vintage; `starts`, where each later set begins."""

    def draw(axes: Axes) -> None:
        rates = next(iter(tables.values()))
        axes.fill_between(rates.index, rates.low, rates.high, color="#e3e5e8", label="95% limits")
        axes.plot(rates.index, rates.observed, "o-", color="black", markersize=3, label="Observed")
        for n, (title, table) in enumerate(tables.items()):
            axes.plot(table.index, table.predicted, color=SERIES[n % len(SERIES)], label=title)
        # The limits of a vintage of a few loans would flatten all the others.
        top = max(rates.observed.max(), *(table.predicted.max() for table in tables.values()))
        axes.set(
            ylim=(0, min(1, 1.25 * top)),
            xlabel=words.vintage.capitalize(),
            ylabel=words.rate.capitalize(),
        )
        for name, start in starts.items():
            axes.axvline(start, color=FAINT, linestyle=":")
            where = axes.get_xaxis_transform()
            axes.text(start, 0.99, f" {name}", transform=where, va="top", rotation=90, size=8)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        axes.legend(ncols=7, loc="lower center", bbox_to_anchor=(0.5, 1))

    return picture(f"Observed and predicted {words.rate} by {words.vintage}", draw, (11, 3.6))
