"""Which MLflow store a workspace writes to, and what a portfolio is called there."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from urllib.parse import quote

from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.workflow.workspace.paths import Workspace

FOLDER_ENV, SCHEMA_ENV = "LOANLENS_MLFLOW_FOLDER", "LOANLENS_MLFLOW_SCHEMA"
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")


def sqlite_uri(file: Path) -> str:
    """The address of the SQLite database in `file`."""
    return "sqlite:///" + quote(file.as_posix(), safe="/: ")


@dataclass(frozen=True)
class Store:
    """MLflow's addresses, from the environment. Making one contacts nothing."""

    home: Path
    """The workspace's mlruns/."""
    tracking_uri: str
    registry_uri: str
    folder: str
    """Of the experiments, or empty."""
    schema: str
    """Of the registered models, as `catalog.schema`, or empty."""

    @classmethod
    def of(cls, workspace: Workspace) -> Self:
        """The store of `workspace`. Names that the store would not take are refused here."""
        home = _lasting_root(workspace) / "mlruns"
        tracking = os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(home / "mlflow.db")
        # As in MLflow itself, Databricks's models go to Unity Catalog under the same profile.
        usual = re.sub(r"^databricks(?=$|://)", "databricks-uc", tracking)
        registry = os.environ.get("MLFLOW_REGISTRY_URI") or usual
        folder, schema = os.environ.get(FOLDER_ENV, ""), os.environ.get(SCHEMA_ENV, "")
        if _kind(tracking) == "databricks" and not folder.startswith("/"):
            raise LoanlensError(
                f"Databricks keeps experiments in folders. Set {FOLDER_ENV} to one that exists, "
                "such as /Users/you@example.com."
            )
        if _kind(registry) == "databricks":
            raise LoanlensError(
                "Databricks's workspace registry has no aliases, which name the champion. Set "
                "MLFLOW_REGISTRY_URI to databricks-uc."
            )
        is_unity = _kind(registry) in ("databricks-uc", "uc")
        if (schema or is_unity) and not re.fullmatch(r"[^\s./']+\.[^\s./']+", schema):
            found = f"It is {quoted(schema)}" if schema else "Unity Catalog needs them"
            raise LoanlensError(
                f"Set {SCHEMA_ENV} to the models' catalog and schema, such as risk.models. {found}."
            )
        return cls(home, tracking, registry, folder, schema)

    @property
    def is_hosted(self) -> bool:
        """Whether a server keeps the runs. It then has its own pages and place for artifacts."""
        kind = _kind(self.tracking_uri)
        is_path = ":" not in self.tracking_uri and kind != "databricks"
        return not (kind in (*_DATABASES, "file") or is_path or len(kind) == 1)

    def experiment_name(self, portfolio: str) -> str:
        """The experiment that holds the runs of `portfolio`."""
        return f"{self.folder.rstrip('/')}/{portfolio}" if self.folder else portfolio

    def model_name(self, portfolio: str) -> str:
        """The registered model whose versions are the models of `portfolio`."""
        return f"{self.schema}.{portfolio}" if self.schema else portfolio


def _kind(uri: str) -> str:
    return re.split("[:+]", uri)[0]


def _lasting_root(workspace: Workspace) -> Path:
    """A queued or `--temp` experiment runs in a copy of the workspace, which DVC then deletes."""
    origin = Path(os.environ.get("DVC_ROOT") or workspace.root).resolve()
    is_copy = workspace.root.is_relative_to((origin / ".dvc" / "tmp").resolve())
    return origin if is_copy else workspace.root
