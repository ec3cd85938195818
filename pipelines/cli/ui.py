"""`loanlens ui`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from pipelines.workflow.workspace.paths import Workspace


def ui(
    dagster_port: Annotated[int, Option(min=1, max=65535, help="On 127.0.0.1.")] = 3000,
    mlflow_port: Annotated[int, Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000,
) -> None:
    """Start Dagster's webserver and daemon, and MLflow's UI, for this machine only."""
    workspace = Workspace.find(Path.cwd())

    from pipelines.workflow.integrations.servers import serve

    serve(workspace, dagster_port=dagster_port, mlflow_port=mlflow_port)
