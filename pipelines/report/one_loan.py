"""The page that explains one loan."""

from typing import Any

import pandas as pd

from pipelines.loans.kinds import Words
from pipelines.report.explaining.waterfall import waterfall
from pipelines.report.plots import explanations as plots
from pipelines.report.rendering import rendered

BASELINES = {
    "average": "the average loan that the model learned from",
    "cutoff": "the loans that were only just approved",
    "neutral": "a loan of neutral risk in every feature",
}


def value_text(value: Any) -> str:
    if pd.isna(value):
        return "blank"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, float):
        return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"
    return str(value)


def loan_page(found: Any, *, loan: str, model: str, baseline: str, words: Words) -> str:
    """`found` is an `Explanation`."""
    terms = found.terms.assign(value=found.terms.value.map(value_text))
    named = pd.Series(terms.effect.to_numpy(), terms.label + ": " + terms.value)
    steps = waterfall(pd.concat([named, pd.Series({"intercept": found.start})]))
    return rendered(
        "loan.html",
        loan=loan,
        model=model,
        baseline=BASELINES[baseline],
        words=words,
        scores=found.scores.dropna().to_dict(),
        reasons=found.reasons,
        terms=terms,
        start=found.start,
        picture=plots.waterfall(steps, list(steps.index), words) if len(steps) else None,
    )
