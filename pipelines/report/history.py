"""The page of a portfolio's refits, champions and monitoring over time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pipelines.report.figures import FAINT, Picture, line, picture
from pipelines.report.rendering import rendered
from pipelines.validation.stability import ACT, WATCH


def history_page(portfolio: str, months: Sequence[Any], *, simulated: bool) -> str:
    """`months` are as `workflow.champions.history` gives them."""

    def of_champion(figure: Callable[[Any], float | None]) -> list[float | None]:
        tests = (own.decision and own.decision.of_incumbent for own in months)
        return [figure(own) if own and own.colour else None for own in tests]

    refit, champion = "The month's candidate, on its test set", "The champion, back-tested"
    aucs = {refit: [own.test["auc"] for own in months], champion: of_champion(lambda own: own.auc)}
    ratios = {
        refit: [own.test["observed"] / own.test["predicted"] for own in months],
        champion: of_champion(lambda own: own.observed / own.predicted),
    }
    psis = [own.decision and own.decision.drift and own.decision.drift.psi for own in months]
    charts = [
        _chart("AUC", months, aucs, ()),
        _chart("Observed rate over predicted", months, ratios, (1,)),
        _chart("PSI of the score", months, {"New loans": psis}, (0, WATCH, ACT)),
    ]
    return rendered(
        "history.html", portfolio=portfolio, months=months, charts=charts, simulated=simulated
    )


def _chart(
    title: str, months: Sequence[Any], series: dict[str, list[Any]], levels: Sequence[float]
) -> Picture:
    x = np.array([int(own.month[:4]) * 12 + int(own.month[5:]) for own in months])
    champions = [None, *(own.champion for own in months)]

    def draw(axes: Axes) -> None:
        for level in levels:
            axes.axhline(level, color=FAINT, linewidth=0.8)
        for n, (name, values) in enumerate(series.items()):
            axes.plot(
                x, np.array(values, float), marker="os"[n], markersize=4, label=name, **line(n)
            )
        for n in (n for n in range(len(x)) if champions[n + 1] != champions[n]):
            axes.axvline(x[n], color="black", linestyle=":", linewidth=1)
        every = 1 + len(x) // 5
        axes.set_xticks(x[::every], [own.month for own in months[::every]])
        axes.set(title=title, xlim=(x[0] - 0.5, x[-1] + 0.5))
        axes.figure.legend(loc="outside lower center")

    return picture(f"{title} by month", draw, (3.7, 2.9))
