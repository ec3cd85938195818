"""The commands that run until they are stopped: `loanlens ui` and `node`."""

import os
import subprocess
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.process import stopping_as_on_ctrl_c
from pipelines.plumbing.progress import log
from pipelines.workflow.workspace.paths import Workspace


def ui(
    dagster_port: Annotated[int, Option(min=1, max=65535, help="On 127.0.0.1.")] = 3000,
    mlflow_port: Annotated[int, Option(min=1, max=65535, help="On 127.0.0.1.")] = 5000,
) -> None:
    """Start Dagster's webserver and daemon, and MLflow's UI, for this machine only."""
    workspace = Workspace.find(Path.cwd())

    from pipelines.workflow.integrations.servers import serve

    serve(workspace, dagster_port=dagster_port, mlflow_port=mlflow_port)


def node(
    rank: Annotated[int, Option(min=1, help="This node's number. The refit runs on 0.")],
) -> None:
    """Lend this machine's devices to each training on several nodes, until stopped."""
    from pipelines.models.neural.distributed import MASTER_ENV, torchrun
    from pipelines.workflow.workspace.params import read_params

    training = read_params(Workspace.find(Path.cwd()).root).training
    if rank >= training.num_nodes:
        raise LoanlensError(
            f"--rank is {rank}, but training.num_nodes is {training.num_nodes}, and nodes count "
            f"from 0. Lower --rank, or set training.num_nodes to {rank + 1} on every machine."
        )
    master = os.environ.get(MASTER_ENV, "")
    command = torchrun(master, nodes=training.num_nodes, node=rank, devices=training.devices)
    log.info(f"Waiting for trainings from {master}. Ctrl-C stops this.")
    while True:
        with stopping_as_on_ctrl_c(), subprocess.Popen(command) as ranks:
            try:
                # It also fails when it has waited its time, and is then simply started again.
                time.sleep(5 if ranks.wait() else 0)
            except KeyboardInterrupt:
                ranks.terminate()
                return
