"""What Dagster loads: `dagster dev -m dagster_project.definitions`, run in a workspace."""

from pathlib import Path

from dagster_project.executors import processes_for
from dagster_project.project import definitions_of
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace

_root = Workspace.find(Path.cwd()).root
_params = read_params(_root)
_processes = max(processes_for(_params, name) for name in _params.portfolios)
defs = definitions_of(_root, _params.portfolios, schedule=_params.schedule, processes=_processes)
