"""The picture of a binning table."""

import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter


def binning_figure(feature: str, table: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(6.5, 1.2 + 0.3 * len(table)), layout="constrained")
    draw_bins(figure.subplots(), feature, table)
    return figure


def draw_bins(axes: Axes, feature: str, table: pd.DataFrame) -> None:
    """A bar for each bin's default rate, labelled with its share of the loans and its WOE."""
    filled = table[table.rows > 0]
    positions = range(len(filled))
    bars = axes.barh(positions, filled.bad_rate, color="#5b8db8")
    notes = [f"{row.share:.0%} of loans, WOE {row.woe:+.2f}" for row in filled.itertuples()]
    axes.bar_label(bars, notes, padding=3, fontsize=7.5, color="#444444")
    names = [textwrap.shorten(label, 30, placeholder=" ...") for label in filled.bin]
    axes.set_yticks(positions, names, parse_math=False, fontsize=8)
    axes.set(xlabel="Default rate", xlim=(0, 1.75 * filled.bad_rate.max()))
    axes.set_title(f"{feature[:40]} (IV {table.iv.sum():.3f})", parse_math=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
