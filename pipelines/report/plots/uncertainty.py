"""Pictures of a model's uncertainty."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipelines.loans.kinds import Words
from pipelines.report.plots.figures import (
    FAINT,
    GOOD,
    Frame,
    along_categories,
    along_numbers,
    percent,
    picture,
    shortened,
)


def _against_observed(axes: Axes, x: np.ndarray, table: pd.DataFrame) -> None:
    reach = [table.observed - table.low, table.high - table.observed]
    axes.plot(x, table.predicted, color=GOOD, label="Predicted")
    axes.errorbar(x, table.observed, reach, fmt="o", color="black", ms=3, lw=0.8, label="Observed")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(percent)
    axes.legend(loc="lower right", ncols=2, fontsize=7.5)


@picture
def pools(axes: Axes, order: str, table: pd.DataFrame, words: Words) -> Frame:
    _against_observed(axes, x := np.arange(1, len(table) + 1), table)
    axes.set(xlabel=f"Pool by {order}, lowest first", ylabel=words.rate.capitalize(), xticks=x)
    return f"Observed against predicted in pools by {order}", 5.2, 2.6


@picture
def spread(axes: Axes, values: pd.Series, weight: pd.Series, of: str) -> Frame:
    shown, title = values.clip(upper=values.quantile(0.995)), f"Standard deviation of the {of}"
    shares, edges = np.histogram(shown, 30, weights=weight / weight.sum())
    axes.stairs(shares, edges, fill=True, color=GOOD, alpha=0.6)
    axes.yaxis.set_major_formatter(percent)
    axes.locator_params("x", nbins=6)
    axes.set(xlabel=title, ylabel="Share")
    return title, 5.2, 2.2


@picture
def hybrid(axes: Axes, name: str, curve: pd.DataFrame, share: float) -> Frame:
    axes.plot(curve.share, curve.deviance, color=GOOD, label="Deviance (left)")
    twin = axes.twinx()
    twin.plot(curve.share, curve.auc, "--", color="black", label="AUC (right)")
    twin.spines.right.set_visible(True)
    axes.axvline(share, color=FAINT, linestyle=":")
    axes.xaxis.set_major_formatter(percent)
    axes.set(xlabel="Share given to the network", title=f"{name.capitalize()} set")
    axes.figure.legend(loc="outside lower center", ncols=2)
    return f"The hybrid's curve on the {name} set", 5.2, 2.8


@picture
def sensitivity(axes: Axes, title: str, table: pd.DataFrame) -> Frame:
    if (x := table.bucket.to_numpy()).dtype == float:
        along_numbers(axes)
    else:
        x = along_categories(axes, x)
    axes.fill_between(x, table.model_low, table.model_high, color=GOOD, alpha=0.25, lw=0)
    _against_observed(axes, x, table)
    axes.set(title=shortened(title, 42))
    return f"Sensitivity to {title}", 3.6, 2.5
