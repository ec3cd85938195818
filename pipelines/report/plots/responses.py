"""The picture of a PD's response to one feature."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pipelines.report.plots.figures import GOOD, SERIES, Picture, percent, picture, shortened

_HELD = {1: "held to rise", -1: "held to fall", 0: "free"}


def response_curve(title: str, table: pd.DataFrame, direction: int, rate: str) -> Picture:
    """`table` has the `mean`, `low` and `high` rate by value."""
    colour = SERIES[2] if direction else GOOD

    def draw(axes: Axes) -> None:
        if table.index.dtype == float:
            axes.fill_between(table.index, table.low, table.high, color=colour, alpha=0.15, lw=0)
            axes.plot(table.index, table["mean"], color=colour, marker="o", markersize=2.5)
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        else:
            places = range(len(table))
            axes.vlines(places, table.low, table.high, color=colour, alpha=0.2, linewidth=7)
            axes.plot(places, table["mean"], "o", color=colour, markersize=4)
            names = [shortened(str(level), 14) for level in table.index]
            is_crowded = len(names) * max(map(len, names)) > 30
            turned: dict[str, Any] = {"rotation": 40, "ha": "right"} if is_crowded else {}
            axes.set_xticks(places, names, size=8, **turned)
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_formatter(FuncFormatter(percent))
        axes.set(
            title=f"{shortened(title, 28)} ({_HELD[direction]})", ylabel=rate[0].upper() + rate[1:]
        )

    return picture(f"Response to {title}", draw, (3.8, 2.5))
