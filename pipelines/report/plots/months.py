"""Pictures of a portfolio from month to month: its history, its early warning and its backtest."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipelines.report.plots.figures import FAINT, GOOD, Frame, line, percent, picture, shortened
from pipelines.validation.judgement.forward_test import CHAMPION, CONSTANT

_STYLES: dict[str, dict[str, Any]] = {
    CHAMPION: {"color": "black", "linewidth": 2.6, "alpha": 0.55, "markersize": 6},
    CONSTANT: {"color": FAINT, "linestyle": ":"},
    "": {"color": "black", "linestyle": "", "marker": "x", "markersize": 8},
}


def _along_months(axes: Axes, months: Sequence[str], most: int) -> np.ndarray:
    """Label the horizontal axis with about `most` of these `months`, and give their places."""
    x = np.array([int(month[:4]) * 12 + int(month[5:]) for month in months])
    every = 1 + len(x) // most
    axes.set_xticks(x[::every], list(months)[::every])
    axes.set_xlim(x[0] - 0.5, x[-1] + 0.5)
    return x


@picture
def history(
    axes: Axes, title: str, table: pd.DataFrame, marks: Sequence[float], changes: np.ndarray
) -> Frame:
    """`table` is by month. `marks` are ruled across it, and `changes` of family down it."""
    x = _along_months(axes, table.index, 5)
    for mark in marks:
        axes.axhline(mark, color=FAINT, linewidth=0.8)
    for n, (name, values) in enumerate(table.astype(float).items()):
        axes.plot(x, values, marker="os"[n], markersize=4, label=name, **line(n))
    for place in x[changes]:
        axes.axvline(place, color="black", linestyle=":", linewidth=1)
    axes.set_title(title)
    axes.figure.legend(loc="outside lower center")
    return f"{title} by month", 3.7, 2.9


@picture
def counts_so_far(axes: Axes, table: pd.DataFrame) -> Frame:
    x = _along_months(axes, table.index, 7)
    axes.bar(x, table.high - table.low, 0.7, table.low, color="#e3e5e8", label="95% limits")
    axes.plot(x, table.expected, "_", markersize=10, color=GOOD, label="Expected so far")
    axes.plot(x, table.observed, "o", markersize=4, color="black", label="Observed so far")
    axes.set(title="Counts so far, by vintage", ylim=(0, None))
    axes.figure.legend(loc="outside lower center", ncols=3)
    return "Events so far against those expected, by vintage", 5.4, 2.9


@picture
def auc_so_far(axes: Axes, table: pd.DataFrame) -> Frame:
    x = _along_months(axes, table.index, 7)
    axes.vlines(x, table.auc_low, table.auc_high, color=FAINT, label="95% limits")
    axes.plot(x, table.promoted_auc, "_", markersize=10, color=GOOD, label="At promotion")
    axes.plot(x, table.auc, "o", markersize=4, color="black", label="So far")
    axes.set_title("AUC, by vintage")
    axes.figure.legend(loc="outside lower center", ncols=3)
    return "AUC so far against that at promotion, by vintage", 5.4, 2.9


@picture
def backtest(axes: Axes, title: str, table: pd.DataFrame, titles: Mapping[str, str]) -> Frame:
    """`table` is by month and model. A column without a name has what was observed."""
    x, lines = _along_months(axes, table.index, 14), []
    others = [name for name in table if name not in _STYLES]
    styles = {name: line(n) | {"linewidth": 1.1} for n, name in enumerate(others)} | _STYLES
    for name, values in table.astype(float).items():
        style: dict[str, Any] = {"marker": "o", "markersize": 3} | styles[name]
        lines += axes.plot(x, values, **style)
    if title != "AUC":
        axes.yaxis.set_major_formatter(percent)
    axes.set_title(title)
    labels = [shortened(titles.get(name, "Observed"), 24) for name in table]
    axes.figure.legend(lines, labels, loc="outside right center")
    return f"{title}, by month", 10, 2.9
