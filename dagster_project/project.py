"""A workspace's Dagster definitions."""

from pathlib import Path

import dagster as dg

from dagster_project.assets import identifier, portfolio_assets
from dagster_project.automation import monthly, sensors
from dagster_project.executors import executor, has_workers
from dagster_project.monitoring import daily, monitor_asset
from dagster_project.resources import PORTFOLIO_TAG, WorkspaceResource
from pipelines.workflow.workspace.operations import Schedule
from pipelines.workflow.workspace.params import Portfolio, read_params
from pipelines.workflow.workspace.paths import Workspace


def job_name(portfolio: str) -> str:
    return f"refit_{identifier(portfolio)}"


def definitions_of(
    root: Path,
    portfolios: dict[str, Portfolio],
    *,
    replace: bool = False,
    schedule: Schedule | None = None,
    processes: int = 1,
) -> dg.Definitions:
    assets = {name: portfolio_assets(name, portfolio) for name, portfolio in portfolios.items()}
    # Only the daemon's definitions have a schedule, and a command has no use for the monitors.
    monitors = [monitor_asset(name) for name in portfolios if schedule]
    schedules = [monthly(job_name(name), schedule or Schedule()) for name in portfolios]
    return dg.Definitions(
        assets=[*(asset for group in assets.values() for asset in group), *monitors],
        jobs=[
            dg.define_asset_job(
                job_name(name),
                group,
                description=f"One month's refit of {name}.",
                tags={PORTFOLIO_TAG: name},
            )
            for name, group in assets.items()
        ],
        schedules=[*schedules, *([daily(monitors, schedule)] if schedule else [])],
        sensors=sensors(Workspace(root), watch_processes=not has_workers()),
        resources={
            "workspace": WorkspaceResource(root=str(root), replace=replace, processes=processes)
        },
        executor=executor(processes),
    )


def job_of(
    root: str, name: str, month: str, replace: bool, processes: int, run: str = ""
) -> dg.JobDefinition:
    """From plain values, so that a worker can make it again. `run` keeps it from caching that."""
    portfolio = read_params(Path(root)).portfolios[name]
    start = {"first_month": min(portfolio.first_month, month)}
    definitions = definitions_of(
        Path(root), {name: portfolio.model_copy(update=start)}, replace=replace, processes=processes
    )
    return definitions.resolve_job_def(job_name(name))
