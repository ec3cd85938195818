"""Pictures of how well the models predict."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import NullLocator

from pipelines.loans.kinds import Words
from pipelines.report.plots.figures import FAINT, SERIES, Frame, line, percent, picture, shortened
from pipelines.validation.judgement.review import Review

_TICKS = (1e-5, 3e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)
Titles = Mapping[str, str]


@picture
def reliability_diagram(axes: Axes, review: Review, model: str, title: str) -> Frame:
    """On logarithmic axes, so that the many low PDs do not crowd. All models' have one range."""
    deciles = pd.concat([found.calibration.deciles for found in review.assessments.values()])
    least = max(1e-5, deciles.predicted.min() / 3)
    most = min(1, max(10 * least, 3 * deciles.predicted.max(), 3 * deciles.observed.max()))
    ends, found = (min(least, most / 10), most), review.assessments[model]
    band, curve, table = found.band, found.curve, found.calibration.deciles
    x = np.repeat(band[["first", "last"]].to_numpy().ravel(), 2)[1:-1]
    # Each limit must hold over the whole stretch to the next cell, too.
    low = np.column_stack([band.low.shift(fill_value=0), band.low]).ravel()[:-1]
    high = np.column_stack([band.high, band.high.shift(-1, fill_value=1)]).ravel()[1:]
    axes.fill_between(x, low.repeat(2).clip(ends[0]), high.repeat(2), color="#dfe3e8", lw=0)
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
    return f"Reliability diagram of {title}", 3.4, 3.3


@picture
def roc(axes: Axes, review: Review, titles: Titles, words: Words) -> Frame:
    axes.plot([0, 1], [0, 1], color=FAINT, linewidth=0.8)
    for n, (name, found) in enumerate(review.assessments.items()):
        assert found.discrimination
        curve, label = found.discrimination.roc, " " + titles[name]
        axes.plot(curve.goods_caught, curve.bads_caught, label=label, lw=1.2, **line(n))
    axes.set(xlim=(0, 1), ylim=(0, 1), title="ROC", ylabel=f"{words.event.capitalize()}s caught")
    axes.set_xlabel(f"Other {words.loan}s caught with them")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(percent)
    axes.legend(loc="lower right")
    return "ROC curves", 4.6, 3.8


@picture
def grades(axes: Axes, shares: pd.DataFrame) -> Frame:
    x, width = np.arange(len(shares)), 0.8 / shares.shape[1]
    for n, (name, share) in enumerate(shares.items()):
        place, hatch = x - 0.4 + (n + 0.5) * width, ("", "///", "...")[n % 3]
        axes.bar(place, share, width, label=name, color=SERIES[n], hatch=hatch, alpha=0.75)
    axes.set_xticks(x, [shortened(name, 8) for name in shares.index])
    axes.yaxis.set_major_formatter(percent)
    axes.set(xlabel="Grade", ylabel="Share")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return "Share of each grade", 6, 2.8


@picture
def by_vintage(
    axes: Axes, tables: Mapping[str, pd.DataFrame], starts: Mapping, titles: Titles, words: Words
) -> Frame:
    """`tables` has each model's rates by vintage; `starts`, where each later set begins."""
    rates = next(iter(tables.values()))
    axes.fill_between(rates.index, rates.low, rates.high, color="#e3e5e8", label="95% limits")
    axes.plot(rates.observed, "o-", color="black", markersize=3, label="Observed")
    for n, (name, table) in enumerate(tables.items()):
        axes.plot(table.predicted, label=titles[name], **line(n))
    # The limits of a vintage of a few loans would flatten all the others.
    top = max(rates.observed.max(), *(table.predicted.max() for table in tables.values()))
    axes.set_ylim(0, min(1, 1.25 * top))
    axes.set(xlabel=words.vintage.capitalize(), ylabel=words.rate.capitalize())
    for name, start in starts.items():
        axes.axvline(start, color=FAINT, linestyle=":")
        where = axes.get_xaxis_transform()
        axes.text(start, 0.99, f" {name}", transform=where, va="top", rotation=90, size=8)
    axes.yaxis.set_major_formatter(percent)
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.legend(ncols=7, loc="lower center", bbox_to_anchor=(0.5, 1))
    return f"Observed and predicted {words.rate} by {words.vintage}", 11, 3.6
