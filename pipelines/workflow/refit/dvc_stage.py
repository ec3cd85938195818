"""Running one step where DVC asks for it: in the working pipeline, or in a sealed refit."""

from functools import reduce
from operator import getitem
from pathlib import Path
from typing import NoReturn

from pipelines import __version__
from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import read_json, write_json
from pipelines.workflow.graph import StepResult, run_step
from pipelines.workflow.integrations.dvc_files import require_current_pipeline
from pipelines.workflow.refit.frozen import library_versions
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.migrations import warn_of_old_format
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.yaml_files import read_yaml

# The outputs that DVC does not cache, and where report.json repeats each.
_IN_THE_FIGURES = {
    paths.METRICS: ["performance"],
    paths.VERDICTS: ["review", "verdicts"],
    paths.CANDIDATES: ["candidates"],
}


def run_stage(step: str, portfolio: str | None, here: Path) -> StepResult:
    workspace = paths.Workspace.find(here)
    home = here.resolve() if (here / paths.PARAMS_FILE).is_file() else workspace.root
    params = read_params(home)
    portfolio = params.choose(portfolio)
    if params.refit is None:
        warn_of_old_format(home)
        require_current_pipeline(home, params)
        return run_step(
            step, params, portfolio, workspace, workspace.working(portfolio), driver="dvc"
        )
    if (maker := params.refit.versions["loanlens"]) != __version__:
        _refuse(step, workspace, home, maker)
    for name, now in library_versions().items():
        then = params.refit.versions.get(name)
        if step == "raw_loans" and name != "python" and now != then:
            log.warning(f"The refit was made with {name} {then}, not {now}; it may differ.")
    return run_step(step, params, portfolio, workspace, home, driver="dvc", rebuild="true")


def _refuse(step: str, workspace: paths.Workspace, refit: Path, maker: str) -> NoReturn:
    """A refit from before 0.4 lets DVC delete a stage's outputs first, so they are put back."""
    from pipelines.workflow.integrations.versioning import check_out

    refusal = (
        f"{refit.relative_to(workspace.root)} was made by Loanlens {maker}, and only that version "
        f"rebuilds it. This is {__version__}. Install {maker} in a separate environment, or "
        f"refit the month anew with `loanlens refit --month {refit.name} --replace`."
    )
    stage = read_yaml(refit / "dvc.lock")["stages"].get(step, {"outs": []})
    gone = [out["path"] for out in stage["outs"] if not (refit / out["path"]).exists()]
    if cached := [refit / name for name in gone if name not in _IN_THE_FIGURES]:
        check_out(workspace.root, cached, f"{refusal} Run `dvc checkout`, which failed here")
    if (figures := refit / paths.FIGURES).exists():
        for name in _IN_THE_FIGURES.keys() & gone:
            write_json(refit / name, reduce(getitem, _IN_THE_FIGURES[name], read_json(figures)))
    if lacking := [name for name in gone if not (refit / name).exists()]:
        raise LoanlensError(
            f"{refusal} DVC's cache lacks {listed(lacking)}: use `dvc pull` or `git restore`."
        )
    raise LoanlensError(f"{refusal} The refit is as it was.")
