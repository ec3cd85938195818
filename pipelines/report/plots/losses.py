"""Pictures of how a book defaults, is provided for and runs off."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipelines.calibration.clocks.hazards import Effect
from pipelines.report.plots.figures import (
    FAINT,
    Frame,
    along_numbers,
    line,
    percent,
    picture,
    shortened,
    staircase,
)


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


@picture
def fan(axes: Axes, periods: pd.DataFrame) -> Frame:
    """The cumulative loss in each scenario of the `periods`, within its range."""
    for n, (_, own) in enumerate(periods.groupby("scenario", sort=False)):
        ends = own.cumulative_low, own.cumulative_high
        axes.fill_between(own.month, *ends, color=line(n)["color"], alpha=0.13, lw=0)
    return _by_scenario(axes, periods, "cumulative_loss", "Cumulative loss, with its 90% range")


@picture
def run_off(axes: Axes, periods: pd.DataFrame) -> Frame:
    """The balance in each scenario of the `periods`."""
    return _by_scenario(axes, periods, "balance", "Balance")


def _by_scenario(axes: Axes, periods: pd.DataFrame, figure: str, title: str) -> Frame:
    scenarios = dict(list(periods.groupby("scenario", sort=False)))
    lines = [axes.plot(s.month, s[figure], **line(n))[0] for n, s in enumerate(scenarios.values())]
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set(xlabel="Months ahead", title=title, xlim=(0, None), ylim=(0, None))
    axes.legend(lines, [shortened(name, 30) for name in scenarios])
    return title, 5.2, 3.3


@picture
def age_clock(axes: Axes, hazards: pd.Series) -> Frame:
    """The `hazards` of default by age."""
    axes.plot(hazards, **line(0))
    axes.yaxis.set_major_formatter(percent)
    axes.set(title="Age", xlabel="Months since origination", ylabel="Defaults in a period")
    axes.set(xlim=(0, None), ylim=(0, None))
    return "The hazard of default by age", 3.7, 2.8


@picture
def vintage_clock(axes: Axes, effect: Effect, now: int) -> Frame:
    """The `effect` of each vintage up to the month `now`."""
    months = np.arange(effect.knots[0], now + 1)
    axes.plot(months / 12, np.exp(effect(months)), **line(0))
    return _over_the_years(axes, "Vintage")


@picture
def calendar_clock(axes: Axes, effects: pd.DataFrame, now: int) -> Frame:
    """By year and scenario, the calendar's `effects` before and after the month `now`."""
    ahead = np.exp(effects[effects.index >= now / 12])
    lines = [axes.plot(ahead.iloc[:, n], **line(n))[0] for n in range(ahead.shape[1])]
    axes.plot(np.exp(effects[effects.index <= now / 12].iloc[:, 0]), color="black")
    axes.legend(lines, [shortened(name, 22) for name in effects])
    return _over_the_years(axes, "Calendar")


def _over_the_years(axes: Axes, title: str) -> Frame:
    axes.axhline(1, color=FAINT, linestyle=":", zorder=0)
    axes.locator_params("x", integer=True, nbins=5)
    axes.ticklabel_format(useOffset=False)
    axes.set(title=title, xlabel="Year", ylabel="Multiplies the odds by")
    axes.set_ylim(0, max(1.5, 1.1 * axes.get_ylim()[1]))
    return f"The effect of the {title.lower()} on defaults", 3.7, 2.8
