"""The page of a portfolio's refits, champions and monitoring over time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipelines.report.plots.figures import FAINT, GOOD, Picture, line, picture
from pipelines.report.rendering import rendered
from pipelines.validation.judgement.early_warning import Vintage
from pipelines.validation.stability import ACT, WATCH


def history_page(portfolio: str, months: Sequence[Any], *, simulated: bool) -> str:
    """`months` are as `workflow.champions.history` gives them."""

    def of_champion(figure: Callable[[Any], float | None]) -> list[float | None]:
        tests = (month.decision.of_incumbent if month.decision else None for month in months)
        return [figure(test) if test and test.colour else None for test in tests]

    refit, champion = "The month's candidate, on its test set", "The champion, back-tested"
    aucs = {
        refit: [month.test["auc"] for month in months],
        champion: of_champion(lambda test: test.auc),
    }
    ratios = {
        refit: [month.test["observed"] / month.test["predicted"] for month in months],
        champion: of_champion(lambda test: test.observed / test.predicted),
    }
    psis = [
        month.decision.drift.psi if month.decision and month.decision.drift else None
        for month in months
    ]
    charts = [
        _chart("AUC", months, aucs, ()),
        _chart("Observed rate over predicted", months, ratios, (1,)),
        _chart("PSI of the score", months, {"Later loans, at most": psis}, (0, WATCH, ACT)),
    ]
    warnings = [month.decision.early_warning for month in months if month.decision]
    warning = warnings[-1] if warnings else None
    return rendered(
        "history.html",
        portfolio=portfolio,
        months=months,
        charts=charts,
        simulated=simulated,
        warning=warning,
        warning_charts=_warning_charts(warning.vintages) if warning and warning.vintages else [],
    )


def month_axis(axes: Axes, months: Sequence[str]) -> np.ndarray:
    """Label the horizontal axis with these months, and give their places on it."""
    x = np.array([int(month[:4]) * 12 + int(month[5:]) for month in months])
    every = 1 + len(x) // int(1.4 * axes.figure.get_figwidth())  # type: ignore[union-attr]
    axes.set_xticks(x[::every], months[::every])
    axes.set_xlim(x[0] - 0.5, x[-1] + 0.5)
    return x


def _warning_charts(vintages: Sequence[Vintage]) -> list[Picture]:
    table = pd.DataFrame([dict(vintage) for vintage in vintages])
    figures = table.drop(columns=["vintage", "champion"]).astype(float)

    def counts(axes: Axes) -> None:
        x = month_axis(axes, list(table.vintage))
        axes.bar(
            x, figures.high - figures.low, 0.7, figures.low, color="#e3e5e8", label="95% limits"
        )
        axes.plot(x, figures.expected, "_", markersize=10, color=GOOD, label="Expected so far")
        axes.plot(x, figures.observed, "o", markersize=4, color="black", label="Observed so far")
        axes.set(title="Counts so far, by vintage", ylim=(0, None))
        axes.figure.legend(loc="outside lower center", ncols=3)

    def areas(axes: Axes) -> None:
        x = month_axis(axes, list(table.vintage))
        axes.vlines(x, figures.auc_low, figures.auc_high, color=FAINT, label="95% limits")
        axes.plot(x, figures.promoted_auc, "_", markersize=10, color=GOOD, label="At promotion")
        axes.plot(x, figures.auc, "o", markersize=4, color="black", label="So far")
        axes.set_title("AUC, by vintage")
        axes.figure.legend(loc="outside lower center", ncols=3)

    return [
        picture("Events so far against those expected, by vintage", counts, (5.4, 2.9)),
        picture("AUC so far against that at promotion, by vintage", areas, (5.4, 2.9)),
    ]


def _chart(
    title: str, months: Sequence[Any], series: dict[str, list[Any]], levels: Sequence[float]
) -> Picture:
    families = [None, *(month.champion.model if month.champion else None for month in months)]

    def draw(axes: Axes) -> None:
        x = month_axis(axes, [month.month for month in months])
        for level in levels:
            axes.axhline(level, color=FAINT, linewidth=0.8)
        for n, (name, values) in enumerate(series.items()):
            axes.plot(
                x, np.array(values, float), marker="os"[n], markersize=4, label=name, **line(n)
            )
        for n in (n for n in range(len(x)) if families[n + 1] != families[n]):
            axes.axvline(x[n], color="black", linestyle=":", linewidth=1)
        axes.set_title(title)
        axes.figure.legend(loc="outside lower center")

    return picture(f"{title} by month", draw, (3.7, 2.9))
