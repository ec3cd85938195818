"""Running Dagster's and MLflow's servers for a workspace, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

import psutil

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.process import STOP_SIGNALS
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import write_text
from pipelines.workflow.integrations.processes import Processes
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace, shown

_HOST = "127.0.0.1"
# Runs take turns: two refits at once would only wait for each other's locks and cores.
_DAGSTER_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 1
"""


def dagster_home(workspace: Workspace) -> Path:
    """Where Dagster keeps this workspace's runs, unless DAGSTER_HOME names another place."""
    if os.environ.get("DAGSTER_HOME"):
        return Path(os.environ["DAGSTER_HOME"])
    home = workspace.root / ".dagster"
    if not (home / "dagster.yaml").exists():
        write_text(home / "dagster.yaml", _DAGSTER_SETTINGS)
    return home


def serve(workspace: Workspace, *, dagster_port: int, mlflow_port: int) -> None:
    """Run until interrupted, or until one of the servers stops."""
    from pipelines.workflow.integrations.tracking import Tracker

    portfolios = read_params(workspace.root).portfolios
    _require_free({"--dagster-port": dagster_port, "--mlflow-port": mlflow_port})
    store = [Tracker(workspace, name).store for name in portfolios][-1]
    home, code = dagster_home(workspace), ["-m", "dagster_project.definitions"]
    webserver = ["dagster_webserver", *code, "-m", "dagster_project.newest_refits"]
    commands = {
        "dagster-webserver": [*webserver, "-h", _HOST, "-p", str(dagster_port)],
        "dagster-daemon": ["dagster_project.daemon", "run", *code],
    }
    pages = {"Dagster": dagster_port}
    if not store.is_hosted:
        commands["mlflow"] = ["mlflow", "server", "-h", _HOST, "-p", str(mlflow_port), "-w", "1"]
        pages["MLflow"] = mlflow_port
    environment = os.environ | {
        "DAGSTER_HOME": str(home),
        # Not on the command line, where other users could read a password in it.
        "MLFLOW_BACKEND_STORE_URI": store.tracking_uri,
        "MLFLOW_REGISTRY_STORE_URI": store.registry_uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    for number in (signal.SIGINT, *STOP_SIGNALS):
        signal.signal(number, signal.default_int_handler)
    processes = Processes()

    def start(name: str, command: list[str]) -> psutil.Popen:
        with (home / f"{name}.log").open("wb") as output:
            streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": output}
            program = [sys.executable, "-P", "-m", *command]
            return processes.start(program, cwd=workspace.root, env=environment, **streams)

    def fail(name: str, what: str) -> NoReturn:
        raise LoanlensError(f"{what}. {shown(home / f'{name}.log')} says why.")

    try:
        log.info("Starting the servers. Ctrl-C stops them.")
        # Otherwise the webserver and the daemon both create Dagster's tables, and one may crash.
        if start("tables", ["dagster_project.instance"]).wait():
            fail("tables", "Dagster's database cannot be opened")
        servers = {name: start(name, command) for name, command in commands.items()}
        while True:
            running = processes.running()
            for name in (name for name, server in servers.items() if server not in running):
                fail(name, f"{name} has stopped")
            for name, port in list(pages.items()):
                with suppress(OSError), socket.create_connection((_HOST, port), timeout=1):
                    print(f"{name}: http://{_HOST}:{pages.pop(name)}", flush=True)
            time.sleep(0.5)
    except KeyboardInterrupt:
        log.info("Stopping.")
    finally:
        processes.stop()


def _require_free(ports: dict[str, int]) -> None:
    with ExitStack() as held:
        for option, port in ports.items():
            try:
                held.enter_context(socket.create_server((_HOST, port)))
            except OSError:
                raise LoanlensError(
                    f"Port {port} is taken. Choose another with {option}."
                ) from None
