"""Turning matplotlib figures into images that live inside the page."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Concatenate, ParamSpec

import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine, TightLayoutEngine

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7b3294", "#8c510a")
GOOD, BAD, FAINT = SERIES[0], SERIES[1], "#8a8f98"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": 10,
    # Otherwise every pass measures all the tick labels, to keep the title clear of them.
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    # A label such as "$5-$10" is text, not a formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    # Ids are otherwise random, and a rebuilt report must be the same file.
    "svg.hashsalt": "loanlens",
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


Frame = tuple[str, float, float]
"""A picture's description, and its width and height in inches."""
P = ParamSpec("P")


def picture(draw: Callable[Concatenate[Axes, P], Frame]) -> Callable[P, Markup]:
    """Make a function that will `draw` on new axes, and give the result as an HTML image."""

    def drawn(*args: P.args, **kwargs: P.kwargs) -> Markup:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            # The browser draws the text, and has fonts that matplotlib lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = FigureCanvasSVG(Figure(dpi=72, layout=ConstrainedLayoutEngine())).figure
            description, width, height = draw(figure.subplots(), *args, **kwargs)
            figure.set_size_inches(width, height)
            text = _as_svg(figure)
        svg = base64.b64encode(_NOT_IN_XML.sub(" ", text).encode()).decode()
        return Markup('<img src="data:image/svg+xml;base64,{}" alt="{}">').format(svg, description)

    return drawn


def _as_svg(figure: Any) -> str:
    layout, text = figure.get_layout_engine(), io.StringIO()
    # With its engine still set, saving would draw the whole figure twice.
    figure.set_layout_engine(None)
    # Only the constrained layout makes room for a colour bar or a legend of the figure.
    # The tight one measures the labels once where that does so twice.
    is_plain = len(figure.axes) == 1 and not figure.legends
    (TightLayoutEngine(pad=0.4) if is_plain else layout).execute(figure)
    figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(["Date", "Creator"]))
    return text.getvalue()


def line(number: int) -> dict[str, Any]:
    """A colour and a dash, so that lines can be told apart in grey as well."""
    return {"color": SERIES[number % len(SERIES)], "linestyle": _DASHES[number % len(_DASHES)]}


def percent(share: float, _: object = None) -> str:
    """A tick's label."""
    return f"{100 * share:.4g}%"


def along_numbers(axes: Axes) -> None:
    """Give the horizontal axis a few numbers, written out in full."""
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.locator_params("x", nbins=4)


def along_categories(axes: Axes, names: Iterable[object]) -> np.ndarray:
    """Label the horizontal axis with these `names`, and give their places on it."""
    labels = [shortened(str(name), 14) for name in names]
    is_crowded = len(labels) * max(map(len, labels), default=0) > 30
    turned: dict[str, Any] = {"rotation": 35, "ha": "right"} if is_crowded else {}
    axes.set_xticks(range(len(labels)), labels, size=8, **turned)
    return np.arange(len(labels))


def staircase(axes: Axes, names: Iterable[str], start: float, changes: Any, form: str) -> None:
    """A bar for each of the named `changes`, from where the last one ended, labelled in `form`."""
    ends, places = start + np.cumsum(changes), range(len(changes))
    colours = np.where(changes > 0, BAD, GOOD).tolist()
    bars = axes.barh(places, changes, left=ends - changes, color=colours, alpha=0.8)
    axes.bar_label(bars, [format(change, form) for change in changes], padding=3, size=8)
    for end in (start, start + changes.sum()):
        axes.axvline(end, color=FAINT, linestyle=":", zorder=0)
    axes.set_yticks(places, [shortened(name, 42) for name in names], size=8)
    axes.use_sticky_edges = False
    axes.margins(x=0.25)
    axes.invert_yaxis()


def shortened(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "\u2026"
