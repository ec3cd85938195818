"""Pictures of what the models have learned."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from scipy.special import expit

from pipelines.loans.kinds import Words
from pipelines.report.plots.figures import (
    BAD,
    FAINT,
    GOOD,
    SERIES,
    Frame,
    along_categories,
    along_numbers,
    percent,
    picture,
    shortened,
    staircase,
)

Labeller = Callable[[str], str]
_DOTS: dict[str, Any] = {"s": 7, "linewidths": 0, "rasterized": True}
_HELD = {1: "held to rise", -1: "held to fall", 0: "free"}
_MOST_BARS, _MOST_CATEGORIES = 15, 8


@picture
def importance(axes: Axes, sizes: pd.Series, label: Labeller) -> Frame:
    shown = sizes[:_MOST_BARS][::-1]
    bars = axes.barh(range(len(shown)), shown, color=GOOD, alpha=0.7)
    axes.bar_label(bars, fmt="%.2f", padding=3, size=8)
    axes.set_yticks(range(len(shown)), [shortened(label(name), 34) for name in shown.index])
    axes.set(xlabel="Mean absolute contribution to the log-odds", title="Importance")
    axes.margins(x=0.12)
    return "Importance of each feature", 5.6, 1.1 + 0.22 * len(shown)


@picture
def waterfall(axes: Axes, steps: pd.DataFrame, words: Words) -> Frame:
    first, last = steps.start.iloc[0], steps.end.iloc[-1]
    staircase(axes, steps.index, first, steps.contribution.to_numpy(), "+.2f")
    axes.set(xlabel=f"Log-odds of {words.event}")
    title = f"One loan: from a {words.pd} of {expit(first):.1%} to {expit(last):.1%}"
    axes.figure.suptitle(title, size=10)
    return "Waterfall of one loan", 5.6, 1.2 + 0.26 * len(steps)


@picture
def against_value(
    axes: Axes, title: str, kind: str, x: pd.Series, effects: pd.Series, band: float | None = None
) -> Frame:
    """One dot a loan. `band` is shaded on both sides of zero."""
    if x.dtype == float:
        if (blank := effects[x.isna()]).count():
            axes.axhline(blank.mean(), color=BAD, linestyle="--", lw=1, label="Mean of blanks")
            axes.legend()
        x = x.clip(*x[np.isfinite(x)].quantile([0.01, 0.99]))
        along_numbers(axes)
    else:
        x = x.fillna("(blank)")
        means = effects.groupby(x).mean()[x.value_counts().index[:_MOST_CATEGORIES]].sort_values()
        places = pd.Series(along_categories(axes, means.index), means.index, float)
        x = x.map(places).astype(float) + _jitter(len(x))
    axes.scatter(x, effects, color=GOOD, alpha=0.45, **_DOTS)
    axes.axhline(0, color=FAINT, linewidth=0.8)
    if band:
        axes.axhspan(-band, band, color="#d5d8dc", zorder=0)
    axes.set(title=shortened(title, 42), ylabel=kind)
    return f"{kind} of {title}", 3.6, 2.4


@picture
def interactions(axes: Axes, name: str, curves: pd.DataFrame, label: Labeller) -> Frame:
    strongest = (curves**2).mean().nlargest(3).index
    axes.plot(curves.drop(columns=strongest), color="#d5d8dc", linewidth=0.8)
    for colour, other in zip(SERIES, strongest, strict=False):
        axes.plot(curves[other], color=colour, label=" " + shortened(label(other), 36))
    axes.axhline(0, color=FAINT, linewidth=0.8)
    # On its own scale, even a negligible slope would fill the picture.
    reach = max(0.05, 1.1 * curves.abs().max().max())
    axes.set(title=shortened(label(name), 42), ylim=(-reach, reach))
    axes.set(xlabel="Its scaled value", ylabel="Slope of its attention")
    axes.figure.legend(loc="outside lower center", fontsize=7.5)
    return f"Interactions of {label(name)}", 3.6, 3.1


@picture
def shapley_summary(
    axes: Axes, title: str, values: pd.DataFrame, loans: pd.DataFrame, label: Labeller
) -> Frame:
    names, shades = list(values)[:10][::-1], colormaps["coolwarm"].with_extremes(bad="#444444")
    ranks = loans.select_dtypes(float).rank(pct=True).reindex(columns=names)
    for row, name in enumerate(names):
        colours = shades(ranks[name].to_numpy(float))
        axes.scatter(values[name], row + _jitter(len(values)), color=colours, **_DOTS)
    axes.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    axes.set_yticks(range(len(names)), [shortened(label(name), 34) for name in names])
    axes.set(xlabel="Shapley value, in log-odds", title=title)
    scale = axes.figure.colorbar(ScalarMappable(cmap=shades), ax=axes, shrink=0.6, aspect=30)
    scale.set_ticks([0, 1], labels=["Low value", "High value"])
    return f"Shapley values of {title}", 7.2, 1.2 + 0.26 * len(names)


@picture
def word_map(axes: Axes, title: str, words: pd.DataFrame) -> Frame:
    for colour, (number, cluster) in zip(SERIES, words.groupby("cluster"), strict=False):
        label = f"{number}: {shortened(', '.join(cluster.word[:5]), 60)}"
        axes.scatter(cluster.x, cluster.y, color=colour, s=12, alpha=0.6, label=label)
        axes.text(cluster.x.median(), cluster.y.median(), str(number), weight="bold", size=13)
    axes.set(xticks=[], yticks=[], title=shortened(title, 60))
    axes.figure.legend(loc="outside lower center")
    return f"Map of the words in {title}", 5.4, 4.8


@picture
def response(axes: Axes, title: str, table: pd.DataFrame, direction: int, rate: str) -> Frame:
    """`table` has the `mean`, `low` and `high` rate by value."""
    colour = SERIES[2] if direction else GOOD
    if table.index.dtype == float:
        axes.fill_between(table.index, table.low, table.high, color=colour, alpha=0.15, lw=0)
        axes.plot(table["mean"], color=colour, marker="o", markersize=2.5)
        along_numbers(axes)
    else:
        places = along_categories(axes, table.index)
        axes.vlines(places, table.low, table.high, color=colour, alpha=0.2, linewidth=7)
        axes.plot(places, table["mean"], "o", color=colour, markersize=4)
    axes.locator_params("y", nbins=4)
    axes.yaxis.set_major_formatter(percent)
    axes.set(ylim=(0, None), ylabel=rate[0].upper() + rate[1:])
    axes.set_title(f"{shortened(title, 28)} ({_HELD[direction]})")
    return f"Response to {title}", 3.8, 2.5


def _jitter(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-0.28, 0.28, count)
