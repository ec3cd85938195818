"""Pictures of predicted against observed default rates."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import NullLocator, PercentFormatter

from pipelines.loans.kinds import Words
from pipelines.report.plots.figures import FAINT, SERIES, Picture, line, percent, picture
from pipelines.validation.judgement.assessment import Assessment

_TICKS = (1e-5, 3e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)


def reliability_diagram(title: str, found: Assessment, ends: tuple[float, float]) -> Picture:
    """On logarithmic axes, so that the many low PDs do not crowd into a corner."""
    band, curve, table = found.band, found.curve, found.calibration.deciles

    def draw(axes: Axes) -> None:
        x = band[["first", "last"]].to_numpy().ravel()
        low = np.column_stack([band.low.shift(fill_value=0), band.low]).ravel()
        high = np.column_stack([band.high, band.high.shift(-1, fill_value=1)]).ravel()
        # Each limit must hold over the whole stretch to the next cell, too.
        axes.fill_between(
            np.repeat(x, 2)[1:-1],
            np.repeat(low[:-1], 2).clip(ends[0]),
            np.repeat(high[1:], 2),
            color="#dfe3e8",
            lw=0,
        )
        axes.plot(ends, ends, color=FAINT, linestyle="--", linewidth=1)
        steps = curve[["first", "last"]].to_numpy().ravel()
        axes.plot(steps, curve.observed.repeat(2).clip(ends[0]), color=SERIES[0])
        axes.plot(table.predicted, table.observed.clip(ends[0]), "o", color="black", markersize=3)
        axes.set(xscale="log", yscale="log", xlabel="Predicted", ylabel="Observed", title=title)
        ticks = [tick for tick in _TICKS if ends[0] <= tick <= ends[1]]
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(ticks[:: 1 + len(ticks) // 7])
            axis.set_major_formatter(percent)
            axis.set_minor_locator(NullLocator())
        axes.set(xlim=ends, ylim=ends)

    return picture(f"Reliability diagram of {title}", draw, (3.4, 3.3))


def vintage_chart(
    tables: Mapping[str, pd.DataFrame], starts: Mapping[str, pd.Timestamp], words: Words
) -> Picture:
    """`tables` has each model's rates by vintage; `starts`, where each later set begins."""

    def draw(axes: Axes) -> None:
        rates = next(iter(tables.values()))
        axes.fill_between(rates.index, rates.low, rates.high, color="#e3e5e8", label="95% limits")
        axes.plot(rates.index, rates.observed, "o-", color="black", markersize=3, label="Observed")
        for n, (title, table) in enumerate(tables.items()):
            axes.plot(table.index, table.predicted, label=title, **line(n))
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
