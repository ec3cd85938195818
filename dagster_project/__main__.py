"""`loanlens refit`: one Dagster run for each portfolio."""

import re
import sys
from datetime import date
from pathlib import Path

import dagster as dg
import typer

from dagster_project.assets import MISTAKE
from dagster_project.project import definitions_of, job_name
from pipelines.errors import LoanlensError, exit_on_mistakes, quoted
from pipelines.loans.source import MONTH_PATTERN
from pipelines.progress import log, log_to_stderr
from pipelines.workflow import names
from pipelines.workflow.params import Portfolio, read_params
from pipelines.workflow.refit import MonthlyRefit
from pipelines.workflow.servers import dagster_home
from pipelines.workflow.sources import default_month

_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def refit(portfolio: str | None = None, month: str | None = None, replace: bool = False) -> None:
    if month is not None and not re.fullmatch(MONTH_PATTERN, month):
        raise LoanlensError(f"--month is {quoted(month)}. Write it as 2012-12.")
    workspace = names.Workspace.around(Path.cwd())
    params = read_params(workspace.root)
    chosen = list(params.portfolios) if portfolio is None else [params.choose(portfolio)]
    failed = False
    for name in chosen:
        # One portfolio's fault does not keep the others from their refit.
        try:
            own = params.portfolios[name]
            monthly = MonthlyRefit(
                workspace, name, month or default_month(own, workspace.root), replace
            )
            _refit(monthly, own)
            print(f"Report: {names.shown(monthly.folder / names.REPORT)}", flush=True)
        except LoanlensError as error:
            print(f"Error{f' in {name}' * (len(chosen) > 1)}: {error}", file=sys.stderr, flush=True)
            failed = True
    raise typer.Exit(int(failed))


def _refit(monthly: MonthlyRefit, portfolio: Portfolio) -> None:
    if monthly.month > f"{date.today():%Y-%m}":
        raise LoanlensError(f"{monthly.month} is in the future: any loans are stale for it.")
    with monthly.lock("refit"):
        if not monthly.replace and monthly.is_up_to_date():
            monthly.publish()
            log.info(
                f"{monthly.portfolio} {monthly.month} is sealed, from the same loans and settings."
            )
            return
        try:
            _materialise(monthly, portfolio)
        finally:
            monthly.discard()


def _materialise(monthly: MonthlyRefit, portfolio: Portfolio) -> None:
    start = {"first_month": min(portfolio.first_month, monthly.month)}
    portfolios = {monthly.portfolio: portfolio.model_copy(update=start)}
    definitions = definitions_of(monthly.workspace.root, portfolios, replace=monthly.replace)
    job = definitions.resolve_job_def(job_name(monthly.portfolio))
    with dg.DagsterInstance.from_config(str(dagster_home(monthly.workspace))) as instance:
        result = job.execute_in_process(_QUIET, instance, monthly.month, raise_on_error=False)
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data and MISTAKE in failure.user_failure_data.metadata:
            raise LoanlensError(failure.user_failure_data.description)
        raise RuntimeError(
            f"{event.step_key} failed.\n{failure.error and failure.error.to_string()}"
        )
    if not result.success:
        raise LoanlensError("The refit was interrupted. Earlier results are as they were.")


if __name__ == "__main__":
    log_to_stderr()
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(refit)
    with exit_on_mistakes():
        app()
