"""The dvc.yaml of the working pipeline and of a sealed refit, from the step graph."""

from collections.abc import Iterator, Sequence
from glob import has_magic
from pathlib import Path
from typing import Any

from pipelines import __version__
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import replacing, write_json
from pipelines.workflow.graph import ALL_PARAMS, Step, steps_of
from pipelines.workflow.integrations.dvc_params import respell_for_dvc
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import Params, read_params
from pipelines.workflow.workspace.schema import json_schema
from pipelines.workflow.workspace.yaml_files import read_yaml, write_yaml

DVC_FILE = "dvc.yaml"
_COMMAND = "loanlens step"
METRIC_FILES = (paths.METRICS, paths.VERDICTS)
# The working pipeline's other outputs hold loans.
_NOT_FOR_GIT = ("/work/*/*", *(f"!/work/*/{name}" for name in (*METRIC_FILES, "plots/")))
_PLOTS = {
    paths.RELIABILITY_PLOT: {"x": "predicted", "y": "observed", "title": "Reliability"},
    paths.ROC_PLOT: {"x": "goods_caught", "y": "bads_caught", "title": "ROC"},
}
_INPUTS = ("source", "panel.market_rate", "panel.house_prices", "tape.file", "tape.applications")
_SPECIAL = (*METRIC_FILES, *_PLOTS, paths.CANDIDATES)


def write_refit_pipeline(folder: Path, params: Params, portfolio: str) -> None:
    stages, has_previous = {}, (folder / paths.PREVIOUS).exists()
    for step in steps_of(params.portfolios[portfolio]).values():
        deps = list(step.inputs or [paths.SOURCE])
        if step.reads_vectors and params.word_vectors(portfolio):
            deps.append(paths.VECTORS)
        if has_previous and {paths.REPORT, paths.OF_LOSSES} & set(step.outputs):
            deps.append(paths.PREVIOUS)
        keys = ["refit", *step.keys(portfolio)]
        stages[step.name] = _stage(step, f"{_COMMAND} {step.name}", deps, keys, "")
    heading = f"Sealed. With Loanlens {__version__}, `dvc repro` on this file rebuilds the refit."
    write_yaml(folder / DVC_FILE, {"stages": stages}, heading=heading)


def write_working_pipeline(root: Path) -> Params:
    """Gives the settings. Stages that the user added, and the file's other sections, are kept."""
    respell_for_dvc(root)
    content, params = _on_disk(root), read_params(root)
    theirs = {name: stage for name, stage in content["stages"].items() if not _is_ours(stage)}
    heading = "Written by `loanlens sync` from the step graph. Edit params.yaml, not these stages."
    content["stages"] = _working_stages(root, params) | theirs
    ignore(root, _NOT_FOR_GIT)
    write_json(root / paths.SCHEMA_FILE, json_schema())
    write_yaml(root / DVC_FILE, content, heading=heading)
    return params


def ignore(root: Path, patterns: Sequence[str]) -> None:
    file = root / ".gitignore"
    # As bytes, since git asks for no encoding.
    lines = file.read_bytes().splitlines() if file.exists() else []
    if new := [pattern for pattern in map(str.encode, patterns) if pattern not in lines]:
        with replacing(file) as draft:
            draft.write_bytes(b"\n".join([*lines, *new, b""]))


def require_current_pipeline(root: Path, params: Params) -> None:
    if _essentials(_on_disk(root)["stages"]) != _essentials(_working_stages(root, params)):
        raise LoanlensError(
            f"{DVC_FILE} does not match {paths.PARAMS_FILE}: a portfolio, a model or a section was "
            "added or removed. Run `loanlens sync`, then `dvc repro`."
        )


def _essentials(stages: dict[str, Any]) -> dict[str, Any]:
    """What decides when a stage runs. A description may be reworded, and a stage frozen."""
    keys = ("cmd", "deps", "params", "always_changed")
    ours = {name: stage for name, stage in stages.items() if _is_ours(stage)}
    return {name: [stage.get(key) for key in keys] for name, stage in ours.items()}


def _on_disk(root: Path) -> dict[str, Any]:
    content = read_yaml(root / DVC_FILE) if (root / DVC_FILE).exists() else None
    return {"stages": {}} | (content or {})


def _is_ours(stage: dict[str, Any]) -> bool:
    return str(stage.get("cmd")).startswith(_COMMAND)


def _working_stages(root: Path, params: Params) -> dict[str, Any]:
    written, stages = dict(_entries(read_yaml(root / paths.PARAMS_FILE))), {}
    for name, portfolio in params.portfolios.items():
        prefix = f"work/{name}/"
        inputs = [f"portfolios.{name}.{key}.path" for key in _INPUTS]
        files = {key: str(written[key]) for key in inputs if written.get(key)}
        listed = enumerate(portfolio.economy.files)
        is_list = isinstance(written.get(key := f"portfolios.{name}.economy.files"), list)
        files |= {f"{key}[{n}]" if is_list else key: path for n, path in listed}
        has_scenario_files = len(portfolio.economy_files) > len(portfolio.economy.files)
        # DVC takes no glob, and does not know ~ as the home folder.
        watched = [key for key, path in files.items() if path[0] != "~" and not has_magic(path)]
        for step in steps_of(portfolio).values():
            # DVC refuses a key that the file lacks.
            keys = [key for key in step.keys(name) if key == ALL_PARAMS or key in written]
            # By reference, so that a path is never part of this file or of a command.
            deps = [prefix + path for path in step.inputs] or [f"${{{key}}}" for key in watched]
            if step.reads_vectors and params.word_vectors(name):
                deps.append(f"${{models.{step.model}.text.vectors}}")
            command = f"{_COMMAND} {step.name} --portfolio {name}"
            # In the cache, outputs that were never made or pushed would fail a plain `dvc pull`.
            stage = _stage(step, command, deps, keys, prefix, cache=False)
            is_unwatched = portfolio.source.query or has_scenario_files or len(watched) < len(files)
            if is_unwatched and not step.inputs:
                stage["always_changed"] = True
            stages[f"{name}-{step.name}"] = stage
    return stages


def _entries(content: Any, above: str = "") -> Iterator[tuple[str, Any]]:
    """Each section and value under its dotted key."""
    for key, value in content.items() if isinstance(content, dict) else ():
        yield f"{above}{key}", value
        yield from _entries(value, f"{above}{key}.")


def _stage(
    step: Step, command: str, deps: list[str], keys: list[str], prefix: str, **flags: bool
) -> dict[str, Any]:
    def entry(path: str, **more: Any) -> Any:
        # DVC would delete the last good outputs before it knows that the step will succeed.
        return {prefix + path: {"persist": True} | flags | more}

    stage = {
        "desc": step.description,
        "cmd": command,
        "deps": deps,
        "params": [{paths.PARAMS_FILE: None}] if ALL_PARAMS in keys else keys,
        "outs": [entry(path) for path in step.outputs if path not in _SPECIAL]
        + [entry(path, cache=False) for path in step.outputs if path == paths.CANDIDATES],
        "metrics": [entry(path, cache=False) for path in step.outputs if path in METRIC_FILES],
        "plots": [entry(path, **_PLOTS[path]) for path in step.outputs if path in _PLOTS],
    }
    return {key: value for key, value in stage.items() if value}
