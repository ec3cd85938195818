"""Each portfolio's newest sealed refit, as a group of assets without partitions.

Dagster draws a monthly asset grey until every one of its months has run. These show at a glance
what the newest refit did. They cannot be launched.
"""

import dagster as dg

from pipelines.plumbing.storage import read_json
from pipelines.workflow.graph import Step, steps_of
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import read_params


def newest_specs(portfolio: str, steps: list[Step], *, group: str) -> list[dg.AssetSpec]:
    """One asset in `group` for each of the `steps` of `portfolio`."""
    return [
        dg.AssetSpec(
            _key(portfolio, step.name),
            deps=[_key(portfolio, need) for need in step.needs],
            description=step.description,
            group_name=group,
            kinds=set(step.tools),
        )
        for step in steps
    ]


def record_if_newest(instance: dg.DagsterInstance, refit: MonthlyRefit, sealing: Step) -> None:
    """Tell `instance` of each step of `refit` and of its `sealing`, if no later one is sealed."""
    if refit.workspace.sealed_months(refit.portfolio)[-1:] != [refit.month]:
        return
    metrics = read_json(refit.folder / paths.METRICS)
    for step in [*steps_of(read_params(refit.folder).portfolios[refit.portfolio]), sealing.name]:
        figures = {"test_auc": metrics[step]["test"]["auc"]} if step in metrics else {}
        metadata = {"month": refit.month, "report": refit.folder / paths.REPORT, **figures}
        instance.report_runless_asset_event(
            dg.AssetMaterialization(_key(refit.portfolio, step), refit.month, metadata)
        )


def _key(portfolio: str, step: str) -> dg.AssetKey:
    return dg.AssetKey([portfolio, "newest", step])
