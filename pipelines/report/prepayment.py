"""The report's section for a panel: each kind of event, and the pool's projection."""

from dataclasses import dataclass

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from pipelines.losses.cash_flows import Projection
from pipelines.models.hazard.competing import cpr, smm
from pipelines.report.evidence import Evidence
from pipelines.report.plots.figures import Picture, line, percent, picture
from pipelines.validation.calibration import pooled


@dataclass(frozen=True)
class Prepayment:
    events: pd.DataFrame
    """By `event` on the test set: `pooled`, and each model's mean probability."""
    speeds: pd.DataFrame
    coefficients: pd.DataFrame | None
    projection: Projection | None
    pictures: list[Picture]


def prepayment_section(evidence: Evidence) -> Prepayment | None:
    if not (panel := evidence.spec.panel):
        return None
    tests = evidence.tests
    test, rows = tests[evidence.best], []
    for event in evidence.checks[evidence.best].events_:
        row = pooled(test.event == event, test[f"p_{event}"], [event] * len(test))
        rows.append(
            row.assign(**{name: table[f"p_{event}"].mean() for name, table in tests.items()})
        )
    rates = pd.Series(
        {"observed": test.bad.mean()} | {n: table.pd.mean() for n, table in tests.items()}
    )
    year, logit = 12 // panel.step, evidence.models.get("scorecard")
    found = evidence.projection
    return Prepayment(
        events=pd.concat(rows).drop(columns="predicted").rename_axis("event").reset_index(),
        speeds=pd.DataFrame({"smm": smm(rates, year), "cpr": cpr(rates, year)}),
        coefficients=logit.summary().reset_index() if logit else None,
        projection=found,
        pictures=[_paths(found.paths, name) for name in ("balance", "cpr") if found],
    )


def _paths(paths: pd.DataFrame, figure: str) -> Picture:
    title = {"balance": "Balance", "cpr": "CPR"}[figure]

    def draw(axes: Axes) -> None:
        for n, (shift, path) in enumerate(paths.groupby("shift")):
            axes.plot(path.month, path[figure], label=f"{shift:+g}", **line(n))
            if f"{figure}_low" in path:
                ends = (path[f"{figure}_{end}"] for end in ("low", "high"))
                axes.fill_between(path.month, *ends, color=line(n)["color"], alpha=0.13, lw=0)
        amounts = FuncFormatter(lambda value, _: f"{value:,.0f}")
        axes.yaxis.set_major_formatter(percent if figure == "cpr" else amounts)
        axes.set(xlabel="Months ahead", title=title, ylim=(0, None))
        axes.figure.legend(title="Shift, in basis points", loc="outside lower center", ncols=5)

    return picture(f"Projected {title} under rate shifts", draw, (5.2, 3.5))
