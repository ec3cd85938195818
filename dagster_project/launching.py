"""One Dagster run of one month's refit, started from the command line."""

import sqlite3
import uuid
from typing import Any

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError

from dagster_project.assets import MISTAKE
from dagster_project.automation import UNFINISHED
from dagster_project.executors import has_workers, processes_for, start_importing
from dagster_project.instance import databases_kept_open, open_instance
from dagster_project.project import job_name, job_of
from dagster_project.resources import COMMAND_TAG, MONTHS_TAG, PARTITION_TAG
from pipelines.plumbing.cores import CORES_ENV
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.workflow.integrations.alerts import alert
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace.params import Params

_INTERRUPTION = dg.DagsterExecutionInterruptedError.__name__
_CRASH = "ChildProcessCrashException"
_INTERRUPTED = "The refit was interrupted. Run it again: it keeps what was finished."
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch(monthly: MonthlyRefit, params: Params) -> None:
    """Run it to its end. The caller holds the portfolio's lock for commands."""
    if not monthly.replace and monthly.is_up_to_date(params):
        summary = monthly.publish().summary
        said = f"{monthly.portfolio} {monthly.month} is sealed, from the same loans and settings"
        log.info(f"{said}; {summary}")
        return
    try:
        result = _execute(monthly, params)
    except (SQLAlchemyError, sqlite3.Error, dg.DagsterError) as error:
        raise LoanlensError(
            f"Dagster could not run or record the refit ({type(error).__name__}). Check for a "
            "full disk, and for the servers that DAGSTER_HOME and LOANLENS_BROKER_URL name."
        ) from error
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if failure.user_failure_data and MISTAKE in failure.user_failure_data.metadata:
            raise LoanlensError(failure.user_failure_data.description)
        if failure.error and failure.error.cls_name == _INTERRUPTION:
            # After a mere error, a backfill would go on to its next month.
            alert("failed run", monthly.portfolio, monthly.month, _INTERRUPTED)
            raise SystemExit(f"Error: {_INTERRUPTED}")
        if failure.error and failure.error.cls_name == _CRASH:
            raise LoanlensError(
                f"The process of {event.step_key} was killed, perhaps for lack of memory. Run it "
                f"again with {CORES_ENV}=1: it keeps what was finished."
            )
        raise RuntimeError(
            f"{event.step_key} failed.\n{failure.error.to_string() if failure.error else None}"
        )
    if not result.success:
        raise LoanlensError(_INTERRUPTED)


def _execute(
    monthly: MonthlyRefit, params: Params
) -> dg.ExecuteInProcessResult | dg.JobExecutionResult:
    processes, root = processes_for(params, monthly.portfolio), str(monthly.workspace.root)
    if processes > 1:
        start_importing()
    arguments: Any = (root, monthly.portfolio, monthly.month, monthly.replace, processes)
    our_tags = {COMMAND_TAG: "refit", PARTITION_TAG: monthly.month}
    tags = our_tags | {MONTHS_TAG: " ".join(monthly.backfill)}
    with databases_kept_open(), open_instance(monthly.workspace, quiet=processes > 1) as instance:
        killed = dg.RunsFilter(
            job_name=job_name(monthly.portfolio), statuses=UNFINISHED, tags=our_tags
        )
        for run in instance.get_runs(killed):
            instance.report_run_failed(run, "Its command was killed.")
        if processes == 1 and not has_workers():
            return job_of(*arguments).execute_in_process(
                _QUIET, instance, monthly.month, raise_on_error=False, tags=tags
            )
        if has_workers():
            log.info(f"{monthly.portfolio} {monthly.month}: sent to the workers.")
        arguments += (uuid.uuid4().hex,)
        job = dg.build_reconstructable_job(job_of.__module__, job_of.__name__, arguments)
        return dg.execute_job(job, instance, _QUIET, tags)
