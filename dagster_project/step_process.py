"""A step in a process of its own, beside other steps."""

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from dagster_project.resources import COMMAND_TAG
from pipelines.plumbing.cores import room_for, start_as_worker
from pipelines.plumbing.progress import log_to_stderr, share_terminal
from pipelines.workflow.artifacts.shared_tables import memory_of_a_step, share
from pipelines.workflow.graph import Step
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.locks import lock_file, seated


@contextmanager
def beside_others(
    context: dg.AssetExecutionContext, refit: MonthlyRefit, step: Step, processes: int
) -> Iterator[dict[str, str]]:
    """Yield the tags that say how the step runs. A fit waits until there is memory for it."""
    tags = context.run.tags
    if processes == 1 or multiprocessing.parent_process() is None:
        yield {}
        return
    start_as_worker()
    if COMMAND_TAG in tags:
        log_to_stderr()
        share_terminal(lock_file(refit.workspace, "terminal"))
    seats = room_for(memory=memory_of_a_step(refit.staging))
    with seated(refit.workspace, "memory", seats):
        yield {"processes": str(processes)}
    if paths.VALIDATED in step.outputs and (refit.staging / paths.VALIDATED).exists():
        share(refit.staging)
