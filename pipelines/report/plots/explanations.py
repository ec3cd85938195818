"""Pictures of what the networks have learned."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import FuncFormatter
from scipy.special import expit

from pipelines.loans.kinds import Words
from pipelines.report.plots.figures import BAD, FAINT, GOOD, SERIES, Picture, picture, shortened

Labeller = Callable[[str], str]
_DOTS: dict[str, Any] = {"s": 7, "linewidths": 0, "rasterized": True}
_MOST_BARS, _MOST_LEVELS = 15, 8


def importance(sizes: pd.Series, label: Labeller) -> Picture:
    shown = sizes[:_MOST_BARS][::-1]

    def draw(axes: Axes) -> None:
        axes.bar_label(
            axes.barh(range(len(shown)), shown, color=GOOD, alpha=0.7),
            fmt="%.2f",
            padding=3,
            size=8,
        )
        axes.set_yticks(range(len(shown)), [shortened(label(name), 34) for name in shown.index])
        axes.set(xlabel="Mean absolute contribution to the log-odds", title="Importance")
        axes.margins(x=0.12)

    return picture("Importance of each feature", draw, (5.6, 1.1 + 0.22 * len(shown)))


def waterfall(steps: pd.DataFrame, names: list[str], words: Words) -> Picture:
    first, last = steps.start.iloc[0], steps.end.iloc[-1]

    def draw(axes: Axes) -> None:
        colours = np.where(steps.contribution > 0, BAD, GOOD).tolist()
        bars = axes.barh(
            range(len(steps)), steps.contribution, left=steps.start, color=colours, alpha=0.8
        )
        axes.bar_label(bars, [f"{value:+.2f}" for value in steps.contribution], padding=3, size=8)
        for end in (first, last):
            axes.axvline(end, color=FAINT, linestyle=":", zorder=0)
        axes.set_yticks(range(len(steps)), [shortened(name, 42) for name in names], size=8)
        axes.use_sticky_edges = False
        axes.margins(x=0.2)
        axes.invert_yaxis()
        axes.set(xlabel=f"Log-odds of {words.event}")
        axes.figure.suptitle(
            f"One loan: from a {words.pd} of {expit(first):.1%} to {expit(last):.1%}", size=10
        )

    return picture("Waterfall of one loan", draw, (5.6, 1.2 + 0.26 * len(steps)))


def against_value(
    title: str, kind: str, values: pd.Series, effects: pd.Series, band: float | None = None
) -> Picture:
    """One dot a loan. `band` is shaded on both sides of zero."""

    def draw(axes: Axes) -> None:
        if values.dtype == float:
            known = np.isfinite(values)
            x = values.clip(*values[known].quantile([0.01, 0.99])) if known.any() else values
            axes.scatter(x, effects, color=GOOD, alpha=0.45, **_DOTS)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            axes.locator_params("x", nbins=4)
            if (blank := effects[values.isna()]).count():
                axes.axhline(
                    blank.mean(), color=BAD, linestyle="--", linewidth=1, label="Mean of blanks"
                )
                axes.legend()
        else:
            levels = values.fillna("(blank)")
            order = (
                effects.groupby(levels)
                .mean()[levels.value_counts().index[:_MOST_LEVELS]]
                .sort_values()
            )
            place = levels.map({name: n for n, name in enumerate(order.index)}).astype(float)
            axes.scatter(place + _jitter(len(place)), effects, color=GOOD, alpha=0.45, **_DOTS)
            names = [shortened(name, 14) for name in order.index]
            axes.set_xticks(range(len(order)), names, rotation=30, ha="right", size=7.5)
        axes.axhline(0, color=FAINT, linewidth=0.8)
        if band:
            axes.axhspan(-band, band, color="#d5d8dc", zorder=0)
        axes.set(title=shortened(title, 42), ylabel=kind)

    return picture(f"{kind} of {title}", draw, (3.6, 2.4))


def interaction_curves(name: str, curves: pd.DataFrame, label: Labeller) -> Picture:
    strongest = (curves**2).mean().nlargest(3).index

    def draw(axes: Axes) -> None:
        axes.plot(curves.drop(columns=strongest), color="#d5d8dc", linewidth=0.8)
        for colour, other in zip(SERIES, strongest, strict=False):
            axes.plot(curves[other], color=colour, label=" " + shortened(label(other), 36))
        axes.axhline(0, color=FAINT, linewidth=0.8)
        axes.set(
            title=shortened(label(name), 42),
            xlabel="Its scaled value",
            ylabel="Slope of its attention",
        )
        # On its own scale, even a negligible slope would fill the picture.
        reach = max(0.05, 1.1 * curves.abs().max().max())
        axes.set_ylim(-reach, reach)
        axes.figure.legend(loc="outside lower center", fontsize=7.5)

    return picture(f"Interactions of {label(name)}", draw, (3.6, 3.1))


def shapley_summary(
    title: str, values: pd.DataFrame, loans: pd.DataFrame, label: Labeller
) -> Picture:
    names, shades = list(values)[:10][::-1], colormaps["coolwarm"].with_extremes(bad="#444444")

    def draw(axes: Axes) -> None:
        for row, name in enumerate(names):
            is_number = name in loans and loans[name].dtype == float
            rank = (
                loans[name].rank(pct=True).to_numpy() if is_number else np.full(len(values), np.nan)
            )
            axes.scatter(values[name], row + _jitter(len(values)), color=shades(rank), **_DOTS)
        axes.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
        axes.set_yticks(range(len(names)), [shortened(label(name), 34) for name in names])
        axes.set(xlabel="Shapley value, in log-odds", title=title)
        scale = axes.figure.colorbar(ScalarMappable(cmap=shades), ax=axes, shrink=0.6, aspect=30)
        scale.set_ticks([0, 1], labels=["Low value", "High value"])

    return picture(f"Shapley values of {title}", draw, (7.2, 1.2 + 0.26 * len(names)))


def word_map(title: str, words: pd.DataFrame) -> Picture:
    def draw(axes: Axes) -> None:
        for colour, (number, cluster) in zip(SERIES, words.groupby("cluster"), strict=False):
            nearest = shortened(", ".join(cluster.word[:5]), 60)
            axes.scatter(
                cluster.x, cluster.y, color=colour, s=12, alpha=0.6, label=f"{number}: {nearest}"
            )
            axes.text(cluster.x.median(), cluster.y.median(), str(number), weight="bold", size=13)
        axes.set(xticks=[], yticks=[], title=shortened(title, 60))
        axes.figure.legend(loc="outside lower center")

    return picture(f"Map of the words in {title}", draw, (5.4, 4.8))


def _jitter(count: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-0.28, 0.28, count)
