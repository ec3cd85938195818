"""A backtest's page, its figures as JSON, and its tables for a terminal."""

import pandas as pd

from pipelines.models.catalog import models_for
from pipelines.report.benchmark import on_the_next_loans
from pipelines.report.plain import plain
from pipelines.report.rendering import Report, rendered
from pipelines.validation.judgement.forward_test import CHAMPION, CONSTANT, GIVEN, ForwardTest, Span


def backtest_report(test: ForwardTest) -> Report:
    words, catalog = test.kind.words, models_for(test.kind)
    known = {name: entry.title for name, entry in catalog.items()}
    known |= {CHAMPION: "Champion", CONSTANT: "A constant", GIVEN: "Champion, given the economy"}
    titles = {name: known.get(name, name) for name in test.means}
    deviance, predicted = _by_month(test, "deviance"), _by_month(test, "predicted")
    predicted[""] = pd.Series({month.month: month.observed for month in test.months})
    constant = deviance.reindex(columns=[CONSTANT])[CONSTANT]
    charts = {
        "AUC": _by_month(test, "auc"),
        "Deviance saved, against a constant": 1 - deviance.div(constant, axis=0),
        f"Predicted and observed {words.rate}": predicted,
    }
    shown = {"charts": charts, "benchmarks": list(on_the_next_loans(test, catalog))}
    page = rendered("backtest.html", test=test, titles=titles, words=words, **shown)
    return Report(page, plain(test))


def _by_month(test: ForwardTest, figure: str) -> pd.DataFrame:
    """One column a model, for the months that were judged."""
    months = [month for month in test.months if month.models]
    rows = [{name: getattr(of, figure) for name, of in month.models.items()} for month in months]
    return pd.DataFrame(rows, [month.month for month in months], list(test.means), float)


def backtest_text(test: ForwardTest) -> str:
    """The champion by month, each month's note, and every model's means."""
    words = test.kind.words
    months = [
        {"month": month.month, "champion": month.champion or "none"}
        | {f"next {words.loan}s": f"{month.rows:,}", f"{words.event}s": f"{month.events:,}"}
        | _cells(month.models.get(CHAMPION), month.observed)
        for month in test.months
    ]
    means = [
        {"mean of": name[:30], "months": mean.months, **_cells(mean, mean.observed)}
        | {"miss": "-" if mean.miss is None else f"{mean.miss:.2f}"}
        for name, mean in test.means.items()
    ]
    parts = [
        pd.DataFrame(months).to_string(index=False),
        "\n".join(f"{month.month}: {month.note}" for month in test.months if month.note),
        pd.DataFrame(means).to_string(index=False) if means else "No month was judged.",
        *on_the_next_loans(test, models_for(test.kind)),
    ]
    if test.money:
        money = [
            {"running book of": month.month, "over": own.over, "economy": own.economy}
            | _span_cells("defaults", own.defaults)
            | (_span_cells("loss", own.loss) if own.loss else {})
            for month in test.months
            for own in month.money
        ]
        tables = pd.DataFrame(money), pd.DataFrame(test.money).astype({"miss": float}).round(2)
        parts += [table.to_string(index=False, na_rep="-") for table in tables]
    return "\n\n".join(filter(None, parts))


def _span_cells(name: str, span: Span) -> dict[str, str]:
    predicted = f"{span.predicted:,.0f} ({span.low:,.0f} to {span.high:,.0f})"
    return {f"predicted {name}": predicted, f"observed {name}": f"{span.observed:,.0f}"}


def _cells(figures: object, observed: float | None) -> dict[str, str]:
    forms = {"AUC": ".4f", "deviance": ".4f", "predicted": ".2%", "observed": ".2%"}
    values = {name: getattr(figures, name.lower(), None) for name in forms} | {"observed": observed}
    return {n: "-" if value is None else format(value, forms[n]) for n, value in values.items()}
