"""The commands that run the pipeline: `refit` through Dagster, and `step` for DVC."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipelines.cli import options
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.process import hand_over, stopping_as_on_ctrl_c
from pipelines.plumbing.progress import log
from pipelines.workflow.workspace.paths import Workspace


def refit(
    portfolio: Annotated[str | None, Option(metavar="NAME", help="Default: every one.")] = None,
    month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="Default: the month of the loans' as_of.")
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="Refit a month that is sealed already.")
    ] = False,
    first: Annotated[
        str | None, Option("--from", metavar="YYYY-MM", help="Backfill from this month.")
    ] = None,
    last: Annotated[
        str | None, Option("--to", metavar="YYYY-MM", help="Default: the month of as_of.")
    ] = None,
) -> None:
    """Fit every model as of a month's end, write the report and seal the result."""
    Workspace.find(Path.cwd())
    _refuse_torchrun()
    # The library does not import Dagster, so this process becomes the one that does.
    # -P keeps the workspace's own files from standing in for modules.
    arguments = [
        f"--{name}={value}"
        for name, value in options.given(
            portfolio=portfolio, month=month, first=first, last=last
        ).items()
    ]
    if replace:
        arguments.append("--replace")
    hand_over([sys.executable, "-P", "-m", "dagster_project", *arguments])


def step(
    name: Annotated[str, Argument(metavar="STEP")], portfolio: options.Portfolio = None
) -> None:
    """Run one step. This is what dvc.yaml calls."""
    _refuse_torchrun()

    from pipelines.workflow.refit.dvc_stage import run_stage

    with stopping_as_on_ctrl_c():
        log.info(f"{name}: {run_stage(name, portfolio, Path.cwd()).summary}")


def sync() -> None:
    """Rewrite dvc.yaml after a portfolio, a model or a section was added or removed."""
    from pipelines.workflow.integrations.dvc_files import write_working_pipeline

    params = write_working_pipeline(Workspace.find(Path.cwd()).root)
    print("dvc.yaml matches params.yaml.")
    for name, portfolio in params.portfolios.items():
        print(f"{name} fits {', '.join(portfolio.models)}. See portfolios.{name}.models.")
        for sentence in params.unapplied(name):
            log.warning(sentence)


def upgrade() -> None:
    """Move the workspace up to today's format. Sealed refits stay as they are."""
    from pipelines.workflow.init.upgrade import upgrade_workspace
    from pipelines.workflow.workspace.params import FORMAT_VERSION

    version, lost = upgrade_workspace(Workspace.find(Path.cwd()).root)
    if version == FORMAT_VERSION:
        print(f"The workspace has format {FORMAT_VERSION} already.")
        return
    print(f"Moved params.yaml and dvc.yaml from format {version} to {FORMAT_VERSION}.")
    if lost:
        print("These settings are taken out, and today's defaults apply:", *lost, sep="\n  ")
    print("CHANGELOG.md in Loanlens says what changes in the next refit.")


def _refuse_torchrun() -> None:
    if "TORCHELASTIC_RUN_ID" in os.environ:
        raise LoanlensError(
            "Under torchrun every rank would run the whole refit. Loanlens starts torchrun itself: "
            "run this command plainly, and `loanlens node` on the other machines."
        )
