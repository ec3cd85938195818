"""MLflow runs: one for each fit of a model."""

import logging
import os
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException
from mlflow.store.model_registry.sqlalchemy_store import SqlAlchemyStore as RegistryTables
from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore as TrackingTables
from sqlalchemy import Pool, event
from sqlalchemy.exc import SQLAlchemyError

from pipelines.models.base.bundle import checksum_of
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import replacing
from pipelines.validation.judgement.verdicts import Verdict
from pipelines.validation.performance import Performance
from pipelines.workflow.integrations.mlflow_store import Store, sqlite_uri
from pipelines.workflow.workspace.paths import Workspace

BUNDLE_TAG = "bundle_checksum"


def _create_database(file: Path) -> None:
    """Aside, since MLflow cannot go on from migrations that were killed halfway."""
    if file.exists():
        return

    def unflushed(connection: Any, _: Any) -> None:
        """The draft is flushed once as it is moved, and not after each of hundreds of changes."""
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")

    with replacing(file) as draft, ExitStack() as listening:
        event.listen(Pool, "connect", unflushed)
        listening.callback(event.remove, Pool, "connect", unflushed)
        uri = sqlite_uri(draft)
        MlflowClient(uri, uri).search_registered_models()
        # MLflow keeps its connections open, and Windows moves no open file.
        for store in (TrackingTables(uri, draft.parent.as_uri()), RegistryTables(uri)):
            store.engine.dispose()


@contextmanager
def mlflow_errors() -> Iterator[None]:
    try:
        yield
    except (MlflowException, SQLAlchemyError) as error:
        # The address is left out of the message, because it can hold a password.
        raise LoanlensError(
            f"MLflow cannot be reached or written to ({type(error).__name__}). Check mlruns/, or "
            "the servers that MLFLOW_TRACKING_URI and MLFLOW_REGISTRY_URI name."
        ) from error


@dataclass(frozen=True)
class Run:
    client: MlflowClient
    id: str

    def log_curve(self, name: str, values: Iterable[float]) -> None:
        now = int(time.time() * 1000)
        points = [Metric(f"epoch_{name}", value, now, n) for n, value in enumerate(values, start=1)]
        self.client.log_batch(self.id, metrics=points)

    def log_results(
        self, performance: Mapping[str, Performance], history: pd.DataFrame | None, bundle: Path
    ) -> None:
        now = int(time.time() * 1000)
        metrics = [
            Metric(f"{split}_{name}", value, now, 0)
            for split, figures in performance.items()
            for name, value in asdict(figures).items()
            if value is not None
        ]
        self.client.log_batch(self.id, metrics=metrics)
        for name, curve in ({} if history is None else history).items():
            self.log_curve(name, curve)
        self.client.log_artifacts(self.id, str(bundle), "bundle")
        self.client.set_tag(self.id, BUNDLE_TAG, checksum_of(bundle))


class Tracker:
    """A portfolio's experiment."""

    def __init__(self, workspace: Workspace, portfolio: str) -> None:
        logging.getLogger("mlflow").setLevel(logging.ERROR)
        logging.getLogger("alembic").setLevel(logging.ERROR)
        os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")
        self.store = store = Store.of(workspace)
        self.model_name = store.model_name(portfolio)
        name = store.experiment_name(portfolio)
        # Two processes that create the database's tables at once would leave half of each.
        with FileLock(store.home / ".lock"), mlflow_errors():
            if not os.environ.get("MLFLOW_TRACKING_URI"):
                _create_database(store.home / "mlflow.db")
            self.client = MlflowClient(store.tracking_uri, store.registry_uri)
            if found := self.client.get_experiment_by_name(name):
                self.experiment: str = found.experiment_id
                if found.lifecycle_stage == "deleted":
                    self.client.restore_experiment(self.experiment)
            else:
                artifacts = None if store.is_hosted else (store.home / portfolio).as_uri()
                kind = {"mlflow.experimentKind": "custom_model_development"}
                self.experiment = self.client.create_experiment(name, artifacts, kind)

    @contextmanager
    def run(self, name: str, params: Mapping[str, Any], tags: dict[str, str]) -> Iterator[Run]:
        if experiment := os.environ.get("DVC_EXP_NAME"):
            tags = tags | {"dvc_experiment": experiment}
        with mlflow_errors():
            created = self.client.create_run(self.experiment, tags=tags, run_name=name)
            run = Run(self.client, created.info.run_id)
            self.client.log_batch(run.id, params=[Param(k, str(v)) for k, v in params.items()])
            # Ctrl-C, a signal and Dagster's interruption are no Exception.
            status = "KILLED"
            try:
                yield run
                status = "FINISHED"
            except Exception:
                status = "FAILED"
                raise
            finally:
                self.client.set_terminated(run.id, status)

    def end_abandoned(self, model: str, month: str) -> None:
        """Runs of a step that was killed. The caller holds that step's lock."""
        wanted = f"tags.model = '{model}' and tags.month = '{month}' and tags.driver = 'dagster'"
        with mlflow_errors():
            for run in self.client.search_runs(
                [self.experiment], f"{wanted} and attributes.status = 'RUNNING'"
            ):
                self.client.set_terminated(run.info.run_id, "KILLED")

    def log_verdicts(self, bundle: Path, verdicts: Mapping[str, Verdict]) -> None:
        with mlflow_errors():
            if run := self.run_of(bundle):
                tags = [RunTag(f"verdict.{area}", given.colour) for area, given in verdicts.items()]
                self.client.log_batch(run, tags=tags)

    def run_of(self, bundle: Path) -> str | None:
        """The latest run that made exactly this bundle."""
        wanted = f"tags.{BUNDLE_TAG} = '{checksum_of(bundle)}'"
        runs = self.client.search_runs([self.experiment], wanted, max_results=1)
        return runs[0].info.run_id if runs else None
