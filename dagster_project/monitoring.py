"""Each portfolio's daily look at what its champion has scored."""

from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from dagster_project.assets import identifier
from dagster_project.resources import WorkspaceResource
from pipelines.validation.judgement.feed import CHECKS
from pipelines.workflow.workspace.operations import Schedule
from pipelines.workflow.workspace.paths import Workspace


def monitor_asset(portfolio: str) -> dg.AssetsDefinition:
    """The asset of the `portfolio` that `loanlens monitor` stands for, with its checks."""
    key = dg.AssetKey([portfolio, "monitor"])

    @dg.asset(
        key=key,
        group_name=f"{identifier(portfolio)}_in_use",
        description="What the champion has scored, against its refit's newest loans.",
        check_specs=[dg.AssetCheckSpec(n, asset=key, description=s) for n, s in CHECKS.items()],
    )
    def monitored(workspace: WorkspaceResource) -> Iterator[dg.Output | dg.AssetCheckResult]:
        from pipelines.workflow.artifacts.decisions import champion_of
        from pipelines.workflow.artifacts.sealed import choose_model
        from pipelines.workflow.champions.feed import monitor

        home, feed = Workspace(Path(workspace.root)), None
        if champion_of(home, portfolio) and home.log(portfolio).exists():
            # A champion from before version 0.4 has no bins to watch.
            chosen = choose_model(home, portfolio, None, None)
            feed = monitor(home, chosen) if chosen.policy.watched else None
        yield dg.Output(None, metadata={"loans": int(feed.days.loans.sum()) if feed else 0})
        for name in CHECKS:
            found = feed.findings[name] if feed else None
            is_red = found and found.colour == "red"
            yield dg.AssetCheckResult(
                check_name=name,
                passed=not found or found.colour == "green",
                severity=dg.AssetCheckSeverity.ERROR if is_red else dg.AssetCheckSeverity.WARN,
                description=found.sentence
                if found
                else "No data: the champion has scored nothing.",
            )

    return monitored


def daily(assets: list[dg.AssetsDefinition], settings: Schedule) -> dg.ScheduleDefinition:
    """For the monitors' `assets`, an hour before the time of day of the refits' `settings`."""
    status = dg.DefaultScheduleStatus
    return dg.ScheduleDefinition(
        name="monitor_daily",
        job=dg.define_asset_job("monitor", assets, executor_def=dg.in_process_executor),
        cron_schedule=f"{settings.minute} {(settings.hour - 1) % 24} * * *",
        execution_timezone=settings.time_zone,
        default_status=status.RUNNING if settings.enabled else status.STOPPED,
    )
