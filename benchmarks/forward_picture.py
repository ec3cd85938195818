"""The README's plot, drawn from the forward test's table in the manual."""

from pathlib import Path

from matplotlib.figure import Figure

from pipelines.report.plots.figures import FAINT, SERIES

_BOOKS = ("Lending Club", "SBA", "Cards")
# By title, its place among a row's figures and its colour.
_MODELS = {"The champion": (0, SERIES[0]), "LightGBM": (1, SERIES[1]), "The scorecard": (3, FAINT)}


def draw(page: Path, out: Path) -> None:
    """Read the table in `page`, and write a PNG to `out`."""
    rows = [line.strip("| ").split(" | ") for line in page.read_text("utf-8").splitlines()]
    cells = {row[0]: row[2:] for row in rows if row[0] in _BOOKS and " of " in row[1]}
    figure = Figure(figsize=(8.4, 1.9), dpi=150, layout="constrained")
    for axes, book in zip(figure.subplots(1, len(_BOOKS), sharey=True), _BOOKS, strict=True):
        areas = [float(cells[book][place].split(" / ")[0]) for place, _ in _MODELS.values()]
        colours = [colour for _, colour in _MODELS.values()]
        bars = axes.barh(list(_MODELS), [area - 0.5 for area in areas], left=0.5, color=colours)
        axes.bar_label(bars, [f"{area:.3f}" for area in areas], padding=3, size=9)
        axes.set(title=book, xlim=(0.5, 0.8), ylim=(len(_MODELS) - 0.4, -0.6))
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Mean AUC on the loans that came next (0.5 is chance)", size=10)
    figure.savefig(out)
