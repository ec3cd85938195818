"""A workspace's Dagster definitions."""

from pathlib import Path

import dagster as dg

from dagster_project.assets import identifier, portfolio_assets
from dagster_project.resources import WorkspaceResource
from pipelines.workflow.params import Portfolio


def job_name(portfolio: str) -> str:
    return f"refit_{identifier(portfolio)}"


def definitions_of(
    root: Path, portfolios: dict[str, Portfolio], *, replace: bool = False
) -> dg.Definitions:
    assets = {name: portfolio_assets(name, portfolio) for name, portfolio in portfolios.items()}
    return dg.Definitions(
        assets=[asset for own in assets.values() for asset in own],
        jobs=[
            dg.define_asset_job(job_name(name), own, description=f"One month's refit of {name}.")
            for name, own in assets.items()
        ],
        resources={"workspace": WorkspaceResource(root=str(root), replace=replace)},
        # A process for each step would spend longer on imports than most steps take.
        executor=dg.in_process_executor,
    )
