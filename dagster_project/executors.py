"""Where steps run: in this process, or on Celery workers if a broker is named."""

import os
import warnings
from typing import Any

import dagster as dg

from pipelines.errors import LoanlensError
from pipelines.extras import install_command

BROKER_ENV = "LOANLENS_BROKER_URL"


def has_workers() -> bool:
    return bool(os.environ.get(BROKER_ENV))


def executor() -> dg.ExecutorDefinition:
    if not has_workers():
        # A process for each step would spend longer on imports than most steps take.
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
