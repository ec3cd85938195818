"""MLflow runs: one for each fit of a model."""

import logging
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from pipelines.errors import LoanlensError
from pipelines.models.bundle import checksum_of
from pipelines.storage import replacing
from pipelines.validation.performance import Performance
from pipelines.validation.verdicts import Verdict
from pipelines.workflow.names import Workspace

BUNDLE_TAG = "bundle_checksum"


def tracking_uri(workspace: Workspace) -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or _sqlite(workspace.root / "mlruns" / "mlflow.db")


def _sqlite(file: Path) -> str:
    return "sqlite:///" + quote(file.as_posix(), safe="/: ")


def _create_database(file: Path) -> None:
    """Aside, since MLflow cannot go on from migrations that were killed halfway."""
    if not file.exists():
        with replacing(file) as draft:
            MlflowClient(_sqlite(draft), _sqlite(draft)).search_registered_models()


@contextmanager
def mlflow_errors() -> Iterator[None]:
    try:
        yield
    except (MlflowException, SQLAlchemyError) as error:
        # The address is left out of the message, because it can hold a password.
        raise LoanlensError(
            f"MLflow cannot be reached or written to ({type(error).__name__}). Check mlruns/, or "
            "the server that MLFLOW_TRACKING_URI names."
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
        self.uri, home = tracking_uri(workspace), workspace.root / "mlruns"
        home.mkdir(exist_ok=True)
        # Two processes that create the database's tables at once would leave half of each.
        with FileLock(home / ".lock"), mlflow_errors():
            if not os.environ.get("MLFLOW_TRACKING_URI"):
                _create_database(home / "mlflow.db")
            self.client = MlflowClient(self.uri, self.uri)
            found = self.client.get_experiment_by_name(portfolio)
            if found and found.lifecycle_stage == "deleted":
                self.client.restore_experiment(found.experiment_id)
            artifacts = None if self.uri.startswith("http") else (home / portfolio).as_uri()
            kind = {"mlflow.experimentKind": "custom_model_development"}
            self.experiment: str = (
                found.experiment_id
                if found
                else self.client.create_experiment(portfolio, artifacts, kind)
            )

    @contextmanager
    def run(self, name: str, params: Mapping[str, Any], tags: dict[str, str]) -> Iterator[Run]:
        with mlflow_errors():
            run = Run(
                self.client,
                self.client.create_run(self.experiment, tags=tags, run_name=name).info.run_id,
            )
            self.client.log_batch(run.id, params=[Param(k, str(v)) for k, v in params.items()])
            status = "FAILED"
            try:
                yield run
                status = "FINISHED"
            finally:
                self.client.set_terminated(run.id, status)

    def end_abandoned(self, model: str, month: str) -> None:
        """Runs of a step that was killed. The caller holds that step's lock."""
        wanted = f"tags.model = '{model}' and tags.month = '{month}' and tags.driver = 'dagster'"
        with mlflow_errors():
            for run in self.client.search_runs(
                [self.experiment], f"{wanted} and status = 'RUNNING'"
            ):
                self.client.set_terminated(run.info.run_id, "KILLED")

    def log_verdicts(self, bundle: Path, verdicts: Mapping[str, Verdict]) -> None:
        with mlflow_errors():
            if run := self.run_of(bundle):
                tags = [RunTag(f"verdict.{area}", own.colour) for area, own in verdicts.items()]
                self.client.log_batch(run, tags=tags)

    def run_of(self, bundle: Path) -> str | None:
        """The latest run that made exactly this bundle."""
        wanted = f"tags.{BUNDLE_TAG} = '{checksum_of(bundle)}'"
        runs = self.client.search_runs([self.experiment], wanted, max_results=1)
        return runs[0].info.run_id if runs else None
