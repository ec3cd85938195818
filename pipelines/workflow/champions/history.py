"""A portfolio's months side by side, for the history page and for `loanlens status`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipelines.plumbing.storage import read_json, write_text
from pipelines.validation.judgement.decision import Choice
from pipelines.workflow.artifacts.decisions import Decision, accessions
from pipelines.workflow.artifacts.verdict_files import best_of, read_verdicts
from pipelines.workflow.workspace import paths


@dataclass(frozen=True)
class Month:
    month: str
    model: str
    """The challenger or, if there was none, the best model."""
    test: dict[str, Any]
    """Its entry in metrics.json."""
    calibration: str | None
    decision: Decision | None
    champion: Choice | None
    """As the month ended."""


def months_of(
    workspace: paths.Workspace, portfolio: str, decisions: Mapping[str, Decision]
) -> list[Month]:
    champion, months = None, []
    changes = {change.decision.month: change.champion for change in accessions(decisions)}
    for month in workspace.sealed_months(portfolio):
        folder, decision = workspace.sealed(portfolio, month), decisions.get(month)
        metrics = read_json(folder / paths.METRICS)
        model = decision.challenger.model if decision and decision.challenger else ""
        model = model if model in metrics else best_of(folder)
        verdict = read_verdicts(folder).get(model, {}).get("calibration")
        colour, champion = verdict.colour if verdict else None, changes.get(month, champion)
        months.append(Month(month, model, metrics[model]["test"], colour, decision, champion))
    return months


def write_history(
    workspace: paths.Workspace, portfolio: str, decisions: Mapping[str, Decision]
) -> None:
    from pipelines.report.commands.history import history_page
    from pipelines.workflow.workspace.params import read_params

    months = months_of(workspace, portfolio, decisions)
    settings = read_params(workspace.sealed(portfolio, months[-1].month)).portfolios[portfolio]
    page = history_page(portfolio, months, simulated=settings.is_simulated)
    write_text(workspace.history_page(portfolio), page)
