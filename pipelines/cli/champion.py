"""`loanlens status`, `monitor`, `promote`, `rollback` and `card`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pipelines.cli import options
from pipelines.cli.options import takes
from pipelines.workflow.workspace.paths import Workspace, shown

_Reason = Annotated[str | None, takes("TEXT", "Kept with the decision.")]
_By = Annotated[str | None, takes("NAME", "Who decides. Default: your login.")]
_MONTHS_SHOWN, _WATCHED = 12, ("early warning", "monitoring", "drift")


def status(portfolio: Annotated[str | None, takes("NAME", "Default: every one.")] = None) -> None:
    """Show the champion, the last months' decisions, and what monitoring found."""
    workspace = Workspace.find(Path.cwd())
    chosen = [workspace.refitted(portfolio)] if portfolio else workspace.refitted_portfolios()

    from pipelines.workflow.artifacts.decisions import champion_of, read_decisions
    from pipelines.workflow.champions.history import months_of

    row = "  {:9}{:13}{:7}{:13}{:19}{:15}{:12}{}".format
    for name in chosen:
        champion = champion_of(workspace, name)
        months = months_of(workspace, name, read_decisions(workspace, name))
        print(f"{name}: {f'the champion is {champion}' if champion else 'there is no champion'}.")
        print(row("month", "candidate", "AUC", "calibration", "decision", *_WATCHED))
        for month in months[-_MONTHS_SHOWN:]:
            outcome, colours = "undecided", ["no data"] * 3
            if month.decision:
                outcome = month.decision.outcome
                colours = [found.colour or "no data" for found in month.decision.findings.values()]
            auc = f"{month.test['auc']:.3f}"
            print(row(month.month, month.model, auc, month.calibration or "", outcome, *colours))
        for decision in [month.decision for month in months if month.decision][-1:]:
            watched = {"Early warning": decision.early_warning, "Drift": decision.drift}
            lines = [f"{title}: {found.sentence}" for title, found in watched.items() if found]
            lines += [f"{action.at}: {action.reason}" for action in decision.actions]
            for line in [*decision.reasons, *lines]:
                print(f"  {line}")
        for when in sorted(path.stem[1:] for path in workspace.refits(name).glob(".*.staging")):
            print(f"  The refit of {when} is under way, or failed and can be run again.")
        if champion and (page := workspace.card(name, champion.month, champion.model)).exists():
            print(f"  Model card: {shown(page)}")
        if workspace.history_page(name).exists():
            print(f"  History: {shown(workspace.history_page(name))}")


def monitor(
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: options.Model = None,
) -> None:
    """Show what was scored since the last refit, and whether its feed has broken or drifted."""
    workspace = Workspace.find(Path.cwd())

    from pipelines.production.score_log import read_log
    from pipelines.report.commands.monitor import monitor_text
    from pipelines.workflow.artifacts.sealed import choose_model
    from pipelines.workflow.champions import feed

    chosen = choose_model(workspace, portfolio, month, model)
    name = workspace.refitted(portfolio)
    if found := feed.monitor(workspace, chosen):
        print(*monitor_text(found), f"Page: {shown(workspace.monitor_page(name))}", sep="\n")
        return
    print(f"The log has no score by {chosen.title}. `loanlens score` writes to it.")
    for title in read_log(workspace.log(name), ["model"]).model.drop_duplicates(keep="last")[-3:]:
        other, *_, when = title.split()
        print(f"For those by {title}, add --month {when} --model {other}.")


def promote(
    portfolio: options.Portfolio = None,
    month: options.NewestMonth = None,
    model: Annotated[str | None, takes("NAME", "Default: its challenger.")] = None,
    reason: _Reason = None,
    force: Annotated[
        bool, Option("--force", help="Even if a check objects. Needs a reason.")
    ] = False,
    by: _By = None,
) -> None:
    """Approve the waiting challenger, or make another model the champion."""
    workspace = Workspace.find(Path.cwd())
    name = workspace.refitted(portfolio)

    from pipelines.workflow.champions import manual

    choice = manual.promote(workspace, name, month, model, reason=reason, force=force, by=by)
    print(f"The champion of {name} is {choice}.")


def rollback(portfolio: options.Portfolio = None, reason: _Reason = None, by: _By = None) -> None:
    """Go back to the champion before this one."""
    workspace = Workspace.find(Path.cwd())
    name = workspace.refitted(portfolio)

    from pipelines.workflow.champions import manual

    print(f"The champion of {name} is {manual.rollback(workspace, name, reason=reason, by=by)}.")


def card(
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: options.Model = None,
) -> None:
    """Bring a sealed model's card up to date, and say where it is."""
    workspace = Workspace.find(Path.cwd())
    name = workspace.refitted(portfolio)

    from pipelines.workflow.artifacts.decisions import read_decisions
    from pipelines.workflow.artifacts.sealed import choose_model
    from pipelines.workflow.champions.cards import write_cards
    from pipelines.workflow.workspace.locks import locked

    with locked(workspace, f"{name}.champion"):
        decisions = read_decisions(workspace, name)
        chosen = choose_model(workspace, name, month, model, decisions)
        write_cards(workspace, name, chosen.refit.name, decisions)
    page = workspace.card(name, chosen.refit.name, chosen.bundle.name)
    print(f"The card of {chosen.title} is {shown(page)}, with JSON beside it.")
