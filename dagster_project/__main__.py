"""`loanlens refit`: one Dagster run for each portfolio and month."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import pandas as pd
import typer

from dagster_project.executors import has_workers
from dagster_project.launching import launch
from pipelines.loans.inputs import default_month
from pipelines.loans.source import MONTH_PATTERN
from pipelines.plumbing.errors import LoanlensError, described, quoted
from pipelines.plumbing.process import exit_on_mistakes
from pipelines.plumbing.progress import log_to_stderr
from pipelines.workflow.integrations.alerts import alert
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.review.report_warnings import report_warnings
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.params import Params, read_params

_MONTHS_AT_ONCE = 4


def refit(
    portfolio: str | None = None,
    month: str | None = None,
    replace: bool = False,
    first: str | None = None,
    last: str | None = None,
    part_of: str | None = None,
) -> None:
    """`part_of` lists the months of the backfill that started this process for one of them."""
    for flag, value in (("month", month), ("from", first), ("to", last)):
        if value is not None and not re.fullmatch(MONTH_PATTERN, value):
            raise LoanlensError(f"--{flag} is {quoted(value)}. Write it as 2012-12.")
    if (month and (first or last)) or (last and not first):
        raise LoanlensError("Give either --month, or --from with or without --to.")
    workspace = paths.Workspace.find(Path.cwd())
    params = read_params(workspace.root)
    if portfolio and month and part_of:
        monthly = MonthlyRefit(
            workspace, portfolio, month, replace, backfill=tuple(part_of.split())
        )
        raise typer.Exit(int(not _attempt(monthly, params)))
    chosen = list(params.portfolios) if portfolio is None else [params.choose(portfolio)]
    succeeded = True
    # One portfolio's or month's fault does not keep the others from their refit.
    for name in chosen:
        try:
            end = month or last or default_month(params.portfolios[name], workspace.root)
            months = _months(first or end, end)
        except (LoanlensError, OSError) as error:
            succeeded = _failed(name, "", error, f" in {name}" * (len(chosen) > 1))
            continue
        refits = [MonthlyRefit(workspace, name, one, replace, backfill=months) for one in months]
        with locked(workspace, f"{name}.refit"):
            succeeded &= _refit_all(refits, params, is_named=len(chosen) > 1)
    raise typer.Exit(int(not succeeded))


def _months(first: str, last: str) -> tuple[str, ...]:
    if last > f"{date.today():%Y-%m}":
        raise LoanlensError(f"{last} is in the future: any loans are stale for it.")
    if first > last:
        raise LoanlensError(f"--from is {first}, which is after {last}.")
    return tuple(map(str, pd.period_range(first, last, freq="M")))


def _attempt(monthly: MonthlyRefit, params: Params, *, is_named: bool = False) -> bool:
    try:
        launch(monthly, params)
    except (LoanlensError, OSError) as error:
        place = f" in {monthly.portfolio}" if is_named else ""
        place += f" for {monthly.month}" if len(monthly.backfill) > 1 else ""
        return _failed(monthly.portfolio, monthly.month, error, place)
    except Exception as error:
        said = f"An unexpected {type(error).__name__}"
        alert("failed run", monthly.portfolio, monthly.month, said)
        raise
    if (monthly.folder / paths.VALIDATED).exists():
        # Printed, not logged: the log says a thing once, and these belong beside each report.
        sealed = read_params(monthly.folder).portfolios[monthly.portfolio]
        for warning in report_warnings(monthly.folder, sealed):
            print(f"Warning: {warning}", file=sys.stderr, flush=True)
    print(f"Report: {paths.shown(monthly.folder / paths.REPORT)}", flush=True)
    return True


def _attempt_aside(monthly: MonthlyRefit) -> bool:
    """Dagster's Celery executor hangs if two runs share a process."""
    options = [f"--portfolio={monthly.portfolio}", f"--month={monthly.month}"]
    options += [f"--part-of={' '.join(monthly.backfill)}", *["--replace"] * monthly.replace]
    return not subprocess.call([sys.executable, "-P", "-m", "dagster_project", *options])


def _refit_all(refits: list[MonthlyRefit], params: Params, *, is_named: bool) -> bool:
    if has_workers() and refits[1:]:
        with ThreadPoolExecutor(_MONTHS_AT_ONCE) as threads:
            results = list(threads.map(_attempt_aside, refits))
    else:
        results = [_attempt(monthly, params, is_named=is_named) for monthly in refits]
    if refits[1:] and any(results) and not all(monthly.is_sealed for monthly in refits):
        print(
            "Decisions after a failed month wait for it. Run this again, or refit a later month "
            "alone to decide without it.",
            file=sys.stderr,
        )
    return all(results)


def _failed(portfolio: str, month: str, error: Exception, place: str) -> bool:
    print(f"Error{place}: {described(error)}", file=sys.stderr, flush=True)
    alert("failed run", portfolio, month, described(error))
    return False


if __name__ == "__main__":
    log_to_stderr()
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(refit)
    with exit_on_mistakes():
        app()
