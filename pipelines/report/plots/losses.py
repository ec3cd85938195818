"""Pictures of how a book defaults, is provided for and runs off."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from pipelines.report.plots.figures import Frame, along_numbers, line, percent, picture, staircase


@picture
def vintage_curves(
    axes: Axes, curves: Mapping[str, pd.DataFrame], overall: pd.DataFrame | None = None
) -> Frame:
    for n, (vintage, curve) in enumerate(curves.items()):
        axes.plot(curve.defaulted, label=vintage, linewidth=1.2, **line(n))
    if overall is not None:
        axes.plot(overall.defaulted, color="black", lw=2, label="All vintages")
    axes.yaxis.set_major_formatter(percent)
    axes.set(xlabel="Months since origination", ylabel="Defaulted", xlim=(0, None), ylim=(0, None))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return "Share defaulted by age, for each vintage", 6.4, 3.2


@picture
def movement(axes: Axes, ecl: pd.Series) -> Frame:
    """`ecl` is by cause, from the opening provision to the closing one."""
    staircase(axes, ecl.index[1:-1], ecl.iloc[0], ecl.to_numpy()[1:-1], "+,.0f")
    along_numbers(axes)
    axes.set(xlabel="Expected credit loss", title="From the opening to the closing provision")
    return "The provision's movement", 6.0, 2.5


@picture
def projected(axes: Axes, paths: pd.DataFrame, figure: str, title: str) -> Frame:
    for n, (shift, path) in enumerate(paths.groupby("shift")):
        axes.plot(path.month, path[figure], label=f"{shift:+g}", **line(n))
        if f"{figure}_low" in path:
            ends = (path[f"{figure}_{end}"] for end in ("low", "high"))
            axes.fill_between(path.month, *ends, color=line(n)["color"], alpha=0.13, lw=0)
    axes.yaxis.set_major_formatter(percent if figure == "cpr" else "{x:,.0f}")
    axes.set(xlabel="Months ahead", title=title, ylim=(0, None))
    axes.figure.legend(title="Shift, in basis points", loc="outside lower center", ncols=5)
    return f"Projected {title} under rate shifts", 5.2, 3.5
