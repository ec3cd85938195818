"""Running one step where DVC asks for it: in the working pipeline, or in a sealed refit."""

from importlib.metadata import version
from pathlib import Path

from pipelines.progress import log
from pipelines.workflow.graph import StepResult, run_step
from pipelines.workflow.integrations.dvc_files import require_current_pipeline
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import PARAMS_FILE, Workspace


def run_stage(step: str, portfolio: str | None, here: Path) -> StepResult:
    workspace = Workspace.around(here)
    home = here.resolve() if (here / PARAMS_FILE).is_file() else workspace.root
    params = read_params(home)
    portfolio = params.choose(portfolio)
    if params.refit is None:
        require_current_pipeline(home, params)
        return run_step(
            step, params, portfolio, workspace, workspace.working(portfolio), driver="dvc"
        )
    for name, then in params.refit.versions.items():
        if step == "raw_loans" and name != "python" and version(name) != then:
            log.warning(
                f"The refit was made with {name} {then}, not {version(name)}; it may differ."
            )
    return run_step(step, params, portfolio, workspace, home, driver="dvc", rebuild="true")
