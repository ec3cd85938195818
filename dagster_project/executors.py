"""Where steps run: in this process, side by side in several, or on Celery's workers."""

import multiprocessing
import os
import warnings
from typing import Any

import dagster as dg

from pipelines.plumbing.cores import room_for
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.extras import install_command
from pipelines.workflow.workspace.params import Params

BROKER_ENV = "LOANLENS_BROKER_URL"
_PRELOADED = ["dagster_project.preloaded"]
_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()


def has_workers() -> bool:
    return bool(os.environ.get(BROKER_ENV))


def processes_for(params: Params, portfolio: str) -> int:
    """How many of a portfolio's steps run at once on this machine."""
    settings, training = params.portfolios[portfolio], params.training
    networks = [name for name in settings.models if settings.catalog[name].is_network]
    # With one network nothing long could run beside it, and a GPU or its ranks serve one fit.
    if has_workers() or not networks[1:] or not training.is_one_cpu_process:
        return 1
    return min(len(settings.models), room_for(threads=training.threads))


def start_importing() -> None:
    """Start the process that steps are forked from, while Dagster is still setting up the run."""
    if _CAN_FORK:
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(_PRELOADED)
        forkserver.ensure_running()


def executor(processes: int = 1) -> dg.ExecutorDefinition:
    if processes > 1:
        start = {"forkserver": {"preload_modules": _PRELOADED}} if _CAN_FORK else {"spawn": {}}
        settings = {"max_concurrent": processes, "start_method": start}
        return dg.multiprocess_executor.configured(settings, name="side_by_side")
    if not has_workers():
        return dg.in_process_executor
    try:
        from dagster_celery import celery_executor
    except ModuleNotFoundError:
        raise LoanlensError(
            f"{BROKER_ENV} needs more libraries. Run `{install_command('celery')}`."
        ) from None
    # The executor registers its one task anew for every step.
    warnings.filterwarnings("ignore", "(?s).*calls under this name reach")
    broker = {"env": BROKER_ENV}
    return celery_executor.configured(
        {"broker": broker, "backend": broker, "config_source": celery_settings()}, name="celery"
    )


def celery_settings() -> dict[str, Any]:
    """A step whose worker died goes to another. One that runs twice waits, and finds it done."""
    seconds = int(os.environ.get("LOANLENS_REDELIVER_SECONDS") or 900)
    return {
        "task_acks_late": True,
        "worker_prefetch_multiplier": 1,
        "broker_transport_options": {"visibility_timeout": seconds, "max_retries": 3},
    }
