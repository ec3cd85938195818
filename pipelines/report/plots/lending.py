"""Pictures of cut-offs, and of the loans that are scored."""

import pandas as pd
from matplotlib.axes import Axes

from pipelines.report.plots.figures import FAINT, Frame, line, percent, picture

_RULES = {"pd": "By PD", "profit": "By expected profit"}


@picture
def curve(axes: Axes, cutoffs: pd.DataFrame, column: str) -> Frame:
    """One `column` of a table of `cutoffs` along the approval rate, with the best one marked."""
    for number, (rule, rows) in enumerate(cutoffs.groupby("rule")):
        axes.plot(rows.approval_rate, rows[column], label=_RULES[str(rule)], **line(number))
    if len(best := cutoffs[cutoffs.is_best]):
        axes.plot(best.approval_rate, best[column], "o", color="black", label="Best", clip_on=False)
    axes.axhline(0, color=FAINT, linewidth=0.6)
    axes.xaxis.set_major_formatter(percent)
    axes.yaxis.set_major_formatter(percent if column == "bad_rate" else "{x:,.10g}")
    title = f"Expected {column.replace('_', ' ')}"
    axes.set(title=title, xlabel="Approved", xlim=(0, 1))
    axes.legend()
    return f"{title} by approval rate", 4.0, 2.9


@picture
def daily(axes: Axes, values: pd.Series, title: str) -> Frame:
    """The `values` by day, under that `title`."""
    axes.plot(values.index, values, marker=".", clip_on=False, **line(0))
    ends = values.index[[0, -1]].unique()
    axes.set_xticks(ends, ends.strftime("%Y-%m-%d"))
    if values.name in ("approved", "pd"):
        axes.yaxis.set_major_formatter(percent)
    axes.set(title=title, ylim=(0, 1.1 * values.max() or 1))
    return f"{title}, by day", 3.0, 2.0
