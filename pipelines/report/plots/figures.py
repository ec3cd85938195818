"""Turning matplotlib figures into images that live inside the page."""

import base64
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.style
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


@dataclass(frozen=True)
class Picture:
    description: str
    uri: str


def picture(description: str, draw: Callable[[Axes], None], size: tuple[float, float]) -> Picture:
    """`size` is in inches."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, and has fonts that matplotlib lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        layout, text = ConstrainedLayoutEngine(), io.StringIO()
        figure = FigureCanvasSVG(Figure(figsize=size, dpi=72, layout=layout)).figure
        draw(figure.subplots())
        # With its engine still set, saving would draw the whole figure twice.
        figure.set_layout_engine(None)
        # Only the constrained layout makes room for a colour bar or a legend of the figure. The
        # tight one measures the labels once where that does so twice.
        is_plain = len(figure.axes) == 1 and not figure.legends
        (TightLayoutEngine(pad=0.4) if is_plain else layout).execute(figure)
        figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(["Date", "Creator"]))
    svg = _NOT_IN_XML.sub(" ", text.getvalue()).encode()
    return Picture(description, "data:image/svg+xml;base64," + base64.b64encode(svg).decode())


def line(number: int) -> dict[str, Any]:
    """A colour and a dash, so that lines can be told apart in grey as well."""
    return {"color": SERIES[number % len(SERIES)], "linestyle": _DASHES[number % len(_DASHES)]}


def percent(share: float, _: object = None) -> str:
    """A tick's label."""
    return f"{100 * share:.4g}%"


def shortened(text: str, most: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else text[: most - 1] + "\u2026"
