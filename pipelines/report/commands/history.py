"""The page of a portfolio's refits, champions and monitoring over time."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pipelines.report.rendering import rendered
from pipelines.validation.stability import ACT, WATCH

_CANDIDATE, _CHAMPION = "The month's candidate, on its test set", "The champion, on matured loans"


def history_page(portfolio: str, months: Sequence[Any], *, simulated: bool) -> str:
    """`months` are as `workflow.champions.history` gives them."""
    rows = pd.DataFrame(map(_figures, months), [month.month for month in months])
    charts = [
        ("AUC", {_CANDIDATE: rows.auc, _CHAMPION: rows.later_auc}, ()),
        ("Observed rate over predicted", {_CANDIDATE: rows.ratio, _CHAMPION: rows.later}, (1,)),
        ("PSI of the score", {"Later loans, at most": rows.psi}, (0, WATCH, ACT)),
    ]
    warning = next((m.decision.early_warning for m in reversed(months) if m.decision), None)
    vintages = {found.vintage: dict(found) for found in warning.vintages} if warning else {}
    return rendered(
        "history.html",
        portfolio=portfolio,
        months=months,
        simulated=simulated,
        charts=[(title, pd.DataFrame(series), marks) for title, series, marks in charts],
        changes=(rows.family != rows.family.shift(fill_value="")).to_numpy(),
        warning=warning,
        so_far=pd.DataFrame(vintages).T.filter(regex="auc|low|high|ed$").astype(float),
    )


def _figures(month: Any) -> dict[str, Any]:
    decision, test = month.decision, month.test
    later = decision and decision.of_incumbent
    return {
        "family": month.champion.model if month.champion else "",
        "auc": test["auc"],
        "ratio": test["observed"] / test["predicted"],
        "later_auc": later.auc if later and later.colour else None,
        "later": later.observed / later.predicted if later and later.colour else None,
        "psi": decision.drift.psi if decision and decision.drift else None,
    }
