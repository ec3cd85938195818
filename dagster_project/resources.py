"""The workspace as a Dagster resource."""

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dagster as dg

from pipelines.plumbing.cores import room_for, start_as_worker
from pipelines.plumbing.progress import log_to_stderr
from pipelines.workflow.artifacts.shared_tables import memory_of_a_step, share
from pipelines.workflow.graph import Step
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import lock_file, seated

MONTHS_TAG, COMMAND_TAG, PORTFOLIO_TAG = "loanlens/months", "loanlens/command", "loanlens/portfolio"
PARTITION_TAG, _BACKFILL_TAG = "dagster/partition", "dagster/backfill"


class WorkspaceResource(dg.ConfigurableResource):
    """The folder with params.yaml. With `replace`, a run may refit a month that is sealed."""

    root: str
    replace: bool = False
    processes: int = 1
    """How many steps run side by side."""

    def refit_in(self, context: dg.AssetExecutionContext, portfolio: str) -> MonthlyRefit:
        """The refit of `portfolio` that the run of `context` is to make."""
        tags, workspace = context.run.tags, paths.Workspace(Path(self.root))
        months = tuple(tags.get(MONTHS_TAG, "").split())
        if backfill := tags.get(_BACKFILL_TAG):
            runs = context.instance.get_runs(dg.RunsFilter(tags={_BACKFILL_TAG: backfill}))
            months = tuple(run.tags[PARTITION_TAG] for run in runs if PARTITION_TAG in run.tags)
        month, is_scheduled = context.partition_key, "dagster/schedule_name" in tags
        return MonthlyRefit(workspace, portfolio, month, self.replace, is_scheduled, months)

    @contextmanager
    def beside_others(
        self, context: dg.AssetExecutionContext, refit: MonthlyRefit, step: Step
    ) -> Iterator[dict[str, str]]:
        """Yield the tags that say how `step` runs. Beside others, it first waits for memory."""
        if self.processes == 1 or multiprocessing.parent_process() is None:
            yield {}
            return
        start_as_worker()
        if COMMAND_TAG in context.run.tags:
            log_to_stderr(lock_file(refit.workspace, ".terminal"))
        with seated(refit.workspace, "memory", room_for(memory=memory_of_a_step(refit.staging))):
            yield {"processes": str(self.processes)}
        if paths.VALIDATED in step.outputs and (refit.staging / paths.VALIDATED).exists():
            share(refit.staging)
