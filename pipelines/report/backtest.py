"""A backtest's page, its figures as JSON, and its tables for a terminal."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pipelines.loans.kinds import Words
from pipelines.models.catalog import models_for
from pipelines.report.benchmark import on_the_next_loans
from pipelines.report.history import month_axis
from pipelines.report.plain import plain
from pipelines.report.plots.figures import FAINT, Picture, line, percent, picture, shortened
from pipelines.report.rendering import Report, rendered
from pipelines.validation.judgement.forward_test import (
    CHAMPION,
    CONSTANT,
    Figures,
    ForwardMonth,
    ForwardTest,
)


def backtest_report(test: ForwardTest) -> Report:
    words = test.kind.words
    catalog = models_for(test.kind)
    known = {name: entry.title for name, entry in catalog.items()}
    known |= {CHAMPION: "Champion", CONSTANT: "A constant"}
    titles = {name: known.get(name, name) for name in test.means}
    charts = _charts(test, titles, words) if titles else []
    shown = {"charts": charts, "benchmarks": list(on_the_next_loans(test, catalog))}
    page = rendered("backtest.html", test=test, titles=titles, words=words, **shown)
    return Report(page, plain(test))


def backtest_text(test: ForwardTest) -> str:
    """The champion by month, each month's note, and every model's means."""
    words = test.kind.words

    def row(month: ForwardMonth) -> dict[str, str]:
        figures = month.models.get(CHAMPION)
        return {
            "month": month.month,
            "champion": month.champion or "none",
            f"next {words.loan}s": f"{month.rows:,}",
            f"{words.event}s": f"{month.events:,}",
            "AUC": _shown(figures.auc if figures else None, ".4f"),
            "deviance": _shown(figures.deviance if figures else None, ".4f"),
            "predicted": _shown(figures.predicted if figures else None, ".2%"),
            "observed": _shown(month.observed, ".2%"),
        }

    parts = [pd.DataFrame(map(row, test.months)).to_string(index=False)]
    if notes := [f"{month.month}: {month.note}" for month in test.months if month.note]:
        parts.append("\n".join(notes))
    means = [
        {
            "mean of": shortened(name, 30),
            "months": mean.months,
            "AUC": _shown(mean.auc, ".4f"),
            "deviance": _shown(mean.deviance, ".4f"),
            "predicted": _shown(mean.predicted, ".2%"),
            "observed": _shown(mean.observed, ".2%"),
        }
        for name, mean in test.means.items()
    ]
    parts.append(pd.DataFrame(means).to_string(index=False) if means else "No month was judged.")
    return "\n\n".join([*parts, *on_the_next_loans(test, models_for(test.kind))])


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _charts(test: ForwardTest, titles: dict[str, str], words: Words) -> list[Picture]:
    months = [month for month in test.months if month.models]

    def chart(
        title: str,
        figure: Callable[[Figures, ForwardMonth], float | None],
        *,
        is_rate: bool = False,
    ) -> Picture:
        def draw(axes: Axes) -> None:
            x = month_axis(axes, [month.month for month in months])
            others = [name for name in titles if name not in (CHAMPION, CONSTANT)]
            styles = {name: line(n) | {"linewidth": 1.1} for n, name in enumerate(others)}
            styles[CHAMPION] = {"color": "black", "linewidth": 2.6, "alpha": 0.55, "markersize": 6}
            styles[CONSTANT] = {"color": FAINT, "linestyle": ":"}
            lines = []
            for name in titles:
                values = [figure(m.models[name], m) if name in m.models else None for m in months]
                style: dict[str, Any] = {"marker": "o", "markersize": 3} | styles[name]
                lines += axes.plot(x, np.array(values, float), **style)
            labels = [shortened(title, 24) for title in titles.values()]
            if is_rate:
                observed = np.array([month.observed for month in months], float)
                lines += axes.plot(x, observed, "kx", markersize=8)
                labels.append("Observed")
            if title != "AUC":
                axes.yaxis.set_major_formatter(percent)
            axes.set_title(title)
            axes.figure.legend(lines, labels, loc="outside right center")

        return picture(f"{title}, by month", draw, (10, 2.9))

    def gain(figures: Figures, month: ForwardMonth) -> float | None:
        constant = month.models.get(CONSTANT)
        return 1 - figures.deviance / constant.deviance if constant else None

    return [
        chart("AUC", lambda figures, _: figures.auc),
        chart("Deviance saved, against a constant", gain),
        chart(
            f"Predicted and observed {words.rate}",
            lambda figures, _: figures.predicted,
            is_rate=True,
        ),
    ]
