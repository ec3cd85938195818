"""Default rates on a tile map of the United States, one square a state."""

from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import PercentFormatter

from pipelines.report.plots.figures import Frame, picture

LEAST_LOANS = 30
_GRID = """
AK .  .  .  .  .  .  .  .  .  ME
.  .  .  .  .  WI .  .  .  VT NH
WA ID MT ND MN IL MI .  NY MA .
OR NV WY SD IA IN OH PA NJ CT RI
CA UT CO NE MO KY WV VA MD DE .
.  AZ NM KS AR TN NC SC DC .  .
.  .  .  OK LA MS AL GA .  .  .
HI .  .  TX .  .  .  .  FL .  PR
"""
_TILES = {
    state: (column, row)
    for row, line in enumerate(_GRID.strip().splitlines())
    for column, state in enumerate(line.split())
    if state != "."
}


def holds_states(categories: pd.DataFrame) -> bool:
    is_state, rows = categories.label.str.upper().isin(list(_TILES)), categories.rows
    return bool(is_state.sum() >= 5 and rows[is_state].sum() >= 0.9 * rows.sum())


@picture
def state_map(axes: Axes, title: str, categories: pd.DataFrame) -> Frame:
    enough = categories[categories.rows >= LEAST_LOANS]
    rates = dict(zip(enough.label.str.upper(), enough.bad_rate, strict=True))
    known = [rates[state] for state in _TILES if state in rates] or [0, 1]
    shades = ScalarMappable(Normalize(min(known), max(known) + 1e-9), colormaps["OrRd"])
    for state, (x, y) in _TILES.items():
        fill: Any = "#e8e9eb"
        text, ink = state, "black"
        if (rate := rates.get(state)) is not None:
            fill, text = shades.to_rgba(rate), f"{state}\n{rate:.1%}"
            ink = "white" if rate > 0.35 * min(known) + 0.65 * max(known) else ink
        axes.add_patch(Rectangle((x, y), 0.94, 0.94, facecolor=fill))
        axes.text(x + 0.47, y + 0.5, text, ha="center", va="center", size=7.5, color=ink)
    axes.set(xlim=(0, 11), ylim=(8, 0), aspect="equal", title=title[:60])
    axes.set_axis_off()
    axes.figure.colorbar(shades, ax=axes, shrink=0.6, format=PercentFormatter(1))
    return f"Default rate by {title}", 6.8, 4.6
