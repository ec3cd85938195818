"""What the daemon runs: the monthly schedules, and the sensors that make failures known."""

import time
from contextlib import suppress

import dagster as dg
from filelock import Timeout

from dagster_project.resources import COMMAND_TAG, PARTITION_TAG, PORTFOLIO_TAG
from pipelines.workflow.integrations.alerts import alert
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.operations import Schedule
from pipelines.workflow.workspace.paths import Workspace

UNFINISHED = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
_QUIET_SECONDS = 300


def monthly(job: str, settings: Schedule) -> dg.ScheduleDefinition:
    status = dg.DefaultScheduleStatus

    @dg.schedule(
        settings.cron,
        name=f"{job}_monthly",
        job_name=job,
        execution_timezone=settings.time_zone,
        default_status=status.RUNNING if settings.enabled else status.STOPPED,
        description="Refits the month just ended.",
    )
    def tick(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        month = settings.month_due(context.scheduled_execution_time)
        if month:
            return dg.RunRequest(run_key=month, partition_key=month)
        return dg.SkipReason("Not the day.")

    return tick


def sensors(workspace: Workspace, *, watch_processes: bool) -> list[dg.SensorDefinition]:
    running = dg.DefaultSensorStatus.RUNNING

    @dg.run_failure_sensor(
        default_status=running, description="Calls the webhook, if there is one."
    )
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        run = context.dagster_run
        # The command calls it itself.
        if COMMAND_TAG not in run.tags:
            causes = " ".join(map(_cause, context.get_step_failure_events()))
            portfolio, month = _portfolio_of(run), run.tags.get(PARTITION_TAG, "")
            alert("failed run", portfolio, month, causes or context.failure_event.message or "")

    @dg.sensor(
        minimum_interval_seconds=120,
        default_status=running,
        description="Fails runs whose process is gone, which would hold up the queue for ever.",
    )
    def abandoned_runs(context: dg.SensorEvaluationContext) -> None:
        fail_abandoned(context.instance, workspace)

    return [failed_runs, *([abandoned_runs] if watch_processes else [])]


def _cause(event: dg.DagsterEvent) -> str:
    failure = event.step_failure_data
    said = getattr(failure.user_failure_data, "description", "")
    return said or getattr(failure.error, "message", "")


def fail_abandoned(
    instance: dg.DagsterInstance, workspace: Workspace, quiet_seconds: float = _QUIET_SECONDS
) -> None:
    """A live run either holds its month's lock, or has just written an event."""
    for run in instance.get_runs(dg.RunsFilter(statuses=UNFINISHED)):
        if not (portfolio := _portfolio_of(run)):
            continue
        month = run.tags.get(PARTITION_TAG)
        with (
            suppress(Timeout),
            locked(workspace, f"{portfolio}.{month}", wait=False),
            locked(workspace, f"{portfolio}.{month}.publishing", wait=False),
        ):
            (last,) = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
            if time.time() - last.timestamp > quiet_seconds:
                instance.report_run_failed(run, "Its process is gone. Run it again.")


def _portfolio_of(run: dg.DagsterRun) -> str:
    return run.tags.get(PORTFOLIO_TAG) or next(
        (key.path[0] for key in run.asset_selection or ()), ""
    )
