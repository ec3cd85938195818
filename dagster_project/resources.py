"""The workspace as a Dagster resource."""

from dataclasses import replace
from pathlib import Path

import dagster as dg

from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace.paths import Workspace

MONTHS_TAG, COMMAND_TAG, PORTFOLIO_TAG = (
    f"loanlens/{n}" for n in ("months", "command", "portfolio")
)
PARTITION_TAG, _BACKFILL_TAG, _SCHEDULE_TAG = (
    f"dagster/{name}" for name in ("partition", "backfill", "schedule_name")
)


class WorkspaceResource(dg.ConfigurableResource):
    """The folder with params.yaml. With `replace`, a run may refit a month that is sealed."""

    root: str
    replace: bool = False
    processes: int = 1
    """How many steps run side by side."""

    def refit(self, portfolio: str, month: str) -> MonthlyRefit:
        return MonthlyRefit(Workspace(Path(self.root)), portfolio, month, self.replace)

    def refit_in(self, context: dg.AssetExecutionContext, portfolio: str) -> MonthlyRefit:
        tags = context.run.tags
        months = tags.get(MONTHS_TAG, "").split()
        if backfill := tags.get(_BACKFILL_TAG):
            runs = context.instance.get_runs(dg.RunsFilter(tags={_BACKFILL_TAG: backfill}))
            months = [run.tags[PARTITION_TAG] for run in runs if PARTITION_TAG in run.tags]
        return replace(
            self.refit(portfolio, context.partition_key),
            is_scheduled=_SCHEDULE_TAG in tags,
            backfill=tuple(months),
        )
