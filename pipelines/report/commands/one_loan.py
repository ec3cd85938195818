"""One loan's explanation, as a page and as text."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipelines.loans.kinds import Words
from pipelines.production.one_loan import Explanation
from pipelines.production.policy import Policy
from pipelines.report.rendering import rendered
from pipelines.report.waterfall import waterfall

_BASELINES = {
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


def loan_page(found: Explanation, policy: Policy, *, loan: str, model: str) -> str:
    """`loan` and `model` are their titles."""
    terms = found.terms.assign(value=found.terms.value.map(value_text))
    named = pd.Series(terms.effect.to_numpy(), terms.label + ": " + terms.value)
    steps = waterfall(pd.concat([named, pd.Series({"intercept": found.start})]))
    return rendered(
        "loan.html",
        **vars(found) | {"scores": found.scores.dropna().to_dict(), "terms": terms},
        loan=loan,
        model=model,
        baseline=_BASELINES[policy.reasons.baseline],
        words=Words(event=policy.event, pd=policy.rate),
        steps=steps,
    )


def loan_text(found: Explanation, policy: Policy) -> Iterator[str]:
    """The page's figures, as lines for a terminal."""
    scores, baseline = found.scores.dropna(), _BASELINES[policy.reasons.baseline]
    rates = [f"{n.upper()} {rate:.2%}" for n, rate in scores.filter(["pd", "smm", "cpr"]).items()]
    yield f"{', '.join(rates)}, score {scores.score}, grade {scores.grade}"
    if "decision" in scores:
        yield f"Decision: {scores.decision}"
    if "note" in scores:
        yield f"Note: {scores.note}."
    yield f"\nReasons, measured from {baseline}:{'' if found.reasons else ' none'}"
    for rank, (words, code) in enumerate(found.reasons, start=1):
        yield f"  {rank}. {words}{f' ({code})' if code else ''}"
    table = found.terms.assign(value=found.terms.value.map(value_text))
    widths = [int(min(48, max(table[name].str.len().max(), 7))) for name in ("label", "value")]
    row = f"  {{:{widths[0]}.48}}  {{:>{widths[1]}.48}}  {{:>9}}  {{:>7}}".format
    yield "\n" + row("Feature", "Value", "Log-odds", "Points" * ("points" in table)).rstrip()
    for _, term in table.iterrows():
        points = f"{term.points:g}" if term.notna().get("points") else ""
        yield row(term.label, term.value, f"{term.effect:+.3f}", points).rstrip()
    yield row("Baseline", "", f"{found.start:+.3f}", "").rstrip()
