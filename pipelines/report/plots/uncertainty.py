"""Pictures of a model's uncertainty."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from pipelines.loans.kinds import Words
from pipelines.report.plots.figures import FAINT, GOOD, Picture, percent, picture, shortened


def _observed(axes: Axes, x: np.ndarray, table: pd.DataFrame) -> None:
    reach = [table.observed - table.low, table.high - table.observed]
    axes.errorbar(x, table.observed, reach, fmt="o", color="black", ms=3, lw=0.8, label="Observed")
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(percent)
    axes.legend(loc="lower right", ncols=2, fontsize=7.5)


def pools(order: str, table: pd.DataFrame, words: Words) -> Picture:
    def draw(axes: Axes) -> None:
        x = np.arange(1, len(table) + 1)
        axes.plot(x, table.predicted, color=GOOD, label="Predicted")
        _observed(axes, x, table)
        axes.set(xlabel=f"Pool by {order}, lowest first", ylabel=words.rate.capitalize(), xticks=x)

    return picture(f"Observed against predicted in pools by {order}", draw, (5.2, 2.6))


def distribution(spread: pd.Series, weight: pd.Series, title: str) -> Picture:
    def draw(axes: Axes) -> None:
        shown = spread.clip(upper=spread.quantile(0.995))
        shares, edges = np.histogram(shown, 30, weights=weight / weight.sum())
        axes.stairs(shares, edges, fill=True, color=GOOD, alpha=0.6)
        axes.yaxis.set_major_formatter(percent)
        axes.locator_params("x", nbins=6)
        axes.set(xlabel=title, ylabel="Share")

    return picture(title, draw, (5.2, 2.2))


def hybrid(name: str, curve: pd.DataFrame, share: float) -> Picture:
    def draw(axes: Axes) -> None:
        axes.plot(curve.share, curve.deviance, color=GOOD, label="Deviance (left)")
        twin = axes.twinx()
        twin.plot(curve.share, curve.auc, "--", color="black", label="AUC (right)")
        twin.spines.right.set_visible(True)
        axes.axvline(share, color=FAINT, linestyle=":")
        axes.xaxis.set_major_formatter(percent)
        axes.set(xlabel="Share given to the network", title=f"{name.capitalize()} set")
        axes.figure.legend(loc="outside lower center", ncols=2)

    return picture(f"The hybrid's curve on the {name} set", draw, (5.2, 2.8))


def sensitivity(title: str, table: pd.DataFrame) -> Picture:
    def draw(axes: Axes) -> None:
        if table.bucket.dtype == float:
            x = table.bucket.to_numpy()
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
            axes.locator_params("x", nbins=4)
        else:
            x = np.arange(len(table))
            axes.set_xticks(
                x, [shortened(bucket, 14) for bucket in table.bucket], rotation=30, ha="right"
            )
        axes.fill_between(x, table.model_low, table.model_high, color=GOOD, alpha=0.25, lw=0)
        axes.plot(x, table.predicted, color=GOOD, label="Predicted")
        _observed(axes, x, table)
        axes.set(title=shortened(title, 42))

    return picture(f"Sensitivity to {title}", draw, (3.6, 2.5))
