"""`loanlens monitor`."""

from pathlib import Path

from pipelines.cli import options
from pipelines.workflow.workspace.paths import Workspace, shown


def monitor(
    portfolio: options.Portfolio = None,
    month: options.SealedMonth = None,
    model: options.Model = None,
) -> None:
    """Show what was scored since the last refit, and whether its feed has broken or drifted."""
    workspace = Workspace.find(Path.cwd())

    from pipelines.production.score_log import read_log
    from pipelines.report.monitor import monitor_text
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
