"""The entry point, and the one place where a user's mistake becomes a message."""

from typing import Annotated

import typer

from pipelines import __version__
from pipelines.cli.backtest import backtest
from pipelines.cli.champion import card, monitor, promote, rollback, status
from pipelines.cli.cutoff import cutoff
from pipelines.cli.explain import explain
from pipelines.cli.export import export
from pipelines.cli.init import init
from pipelines.cli.project import project
from pipelines.cli.refit import refit, step, sync, upgrade
from pipelines.cli.score import score
from pipelines.cli.servers import node, ui
from pipelines.cli.validate import validate
from pipelines.plumbing.process import exit_on_mistakes, tune_process
from pipelines.plumbing.progress import log_to_stderr

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    init,
    refit,
    backtest,
    score,
    explain,
    project,
    cutoff,
    validate,
    export,
    status,
    monitor,
    card,
    promote,
    rollback,
    ui,
    node,
    sync,
    upgrade,
    step,
):
    # Given outright, a summary is wrapped where Click would cut it short.
    app.command(short_help=command.__doc__)(command)


@app.callback(invoke_without_command=True)
def loanlens(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Refit a lender's default and prepayment models, and see whether they can be trusted."""
    if version:
        print(f"loanlens {__version__}")
        raise typer.Exit


def main() -> None:
    tune_process()
    log_to_stderr()
    with exit_on_mistakes():
        app(prog_name="loanlens")
