"""Making a workspace, or adding a portfolio to one."""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

from ruamel.yaml import YAML

from pipelines.features.settings import BinningSettings
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.workflow.integrations.dvc_files import ignore, write_working_pipeline
from pipelines.workflow.integrations.versioning import start_repositories
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import FORMAT_VERSION, Params, Portfolio, read_params
from pipelines.workflow.workspace.yaml_files import styled, write_yaml

_IGNORED = [
    "/.dagster*/",
    "/mlruns/",
    "/work/.locks/",
    "/work/*.failed/",
    "/work/*.tuning/",
    "/work/*.backtest/",
    "/refits/*/.*/",
    ".partial-*/",
]
_HEADING = (
    f"yaml-language-server: $schema={paths.SCHEMA_FILE}\n"
    "Every setting of this workspace. docs/reference/parameters.md in Loanlens lists all keys.\n"
    "After adding or removing a portfolio, a model or a section, run `loanlens sync`."
)
# The sections that are written out in full, in their order, each under its comment.
_COMMENTS = {
    "outcome": "Which loans are bad. A default counts within the horizon, in months.",
    "panel": "An event's effect is ends, resets_rate, or repays_part with the balance's share.",
    "tape": "The tape's columns, and when a loan is in default.",
    "features": "allow overrules the guard. directions: 1 if a higher value never lowers the PD.",
    "derive": "Columns computed from the file's own.",
    "flagged": "Left out by the leakage guard, and why.",
    "dropped": "Not used, by reason. To use one, name it under features.use.",
    "columns": "What later files are held to. scale: the smallest, median and largest size seen.",
}
# The settings that are shown even at their defaults. Each of these sections takes one line.
_SHOWN = {
    "features": ["use", "allow", "directions", "protected"],
    "default": ["days_past_due", "statuses", "probation"],
    "split": ["test_months", "test_share"],
    "checks": ["max_quarantined", "max_dropped", "min_loans"],
    "preparation": ["impute", "outliers"],
    "binning": ["method", "shape", "max_bins", "min_share"],
    "training": ["max_epochs", "patience", "random_state", "accelerator", "devices", "precision"],
    "models": ["architecture", "selection", "penalty", "members", "learning_rate"],
    "projection": ["shifts", "months"],
    "promotion": ["approval", "prefer"],
    "calibration": ["method", "floor"],
    "validation": ["tolerance", "segments"],
    "losses": ["exposure", "lgd"],
    "lending": ["cutoff", "funding", "cost"],
    "provision": ["method", "stage_2", "lgd", "life"],
    "reasons": ["baseline"],
}


def check_room(root: Path, portfolio: str, *, replace: bool = False) -> None:
    """Fail now, before a large file is read."""
    if root.exists() and not root.is_dir():
        raise LoanlensError(f"{root} is a file. Name a folder for the workspace.")
    others = read_params(root).portfolios if (root / paths.PARAMS_FILE).exists() else {}
    if portfolio in others and not paths.Workspace(root).sealed_months(portfolio):
        if not replace:
            raise LoanlensError(
                f"The workspace has the portfolio {quoted(portfolio)} already. Give another "
                "--name, or --replace to draft it anew and lose its settings."
            )
        others = {name: section for name, section in others.items() if name != portfolio}
    paths.check_portfolio_name(portfolio, others=others)


def write_workspace(root: Path, portfolios: dict[str, Portfolio], *, replace: bool = False) -> None:
    """In an existing workspace, all that params.yaml holds is kept, with its comments."""
    for name in portfolios:
        check_room(root, name, replace=replace)
    portfolios = {name: _with_benchmarks(portfolio) for name, portfolio in portfolios.items()}
    root.mkdir(parents=True, exist_ok=True)
    start_repositories(root)
    file, heading = root / paths.PARAMS_FILE, ""
    if file.exists():
        content = YAML().load(file.read_bytes())
    else:
        content, heading = _shared_sections(Params(portfolios=portfolios)), _HEADING
    content["portfolios"].update({name: _section(each) for name, each in portfolios.items()})
    write_yaml(file, content, heading=heading)
    write_working_pipeline(root)
    ignore(root, _IGNORED)


def _with_benchmarks(portfolio: Portfolio) -> Portfolio:
    """Those that are installed, unless it names its models."""
    if "models" in portfolio.model_fields_set:
        return portfolio
    more = [name for name, e in portfolio.catalog.items() if e.is_benchmark and e.is_installed]
    return portfolio.model_copy(update={"models": [*portfolio.models, *more]})


def _shared_sections(params: Params) -> Any:
    full = params.model_dump(mode="json")
    models = {name: _only(settings, "models") for name, settings in full["models"].items()}
    models["localglmnet"]["noise_test"] = True
    content = {
        "format_version": FORMAT_VERSION,
        "portfolios": {},
        "training": _only(full["training"], "training"),
        "models": {name: shown for name, shown in models.items() if shown},
        "scoring": full["scoring"],
        "schedule": full["schedule"],
    }
    node = styled(content)
    _on_one_line([node["training"], node["schedule"]])
    _on_one_line([*node["models"].values(), *node["scoring"].values()])
    return node


def _section(portfolio: Portfolio) -> Any:
    """What differs from the defaults, and the defaults that users most often change."""
    full = portfolio.model_dump(mode="json")
    shown = portfolio.model_dump(mode="json", exclude_defaults=True)
    shown["models"] = portfolio.models
    usual = asdict(BinningSettings())
    shown["binning"] = {key: value for key, value in full["binning"].items() if value != usual[key]}
    for key in _SHOWN.keys() & full.keys() - {"models"}:
        shown[key] = _only(full[key], key) | shown.get(key, {})
    if tape := shown.get("tape"):
        tape["default"] = _only(full["tape"]["default"], "default") | tape.get("default", {})
    if portfolio.outcome.horizon:
        shown["outcome"].setdefault("reporting_lag", 0)
    for key in portfolio.idle_settings:
        section, _, name = key.rpartition(".")
        (shown.get(section, {}) if section else shown).pop(name, None)
    shown["derive"] = portfolio.model_dump(mode="json", exclude_none=True)["derive"]
    if portfolio.source.simulate:
        shown["source"]["simulate"] = full["source"]["simulate"]
    if portfolio.tuning:
        shown["tuning"] = full["tuning"]

    order = ["preset", "models", "source", "outcome", "panel", "tape", "features"]
    order += [*(key for key in full if key not in _COMMENTS), *_COMMENTS]
    node = styled({key: shown[key] for key in order if shown.get(key)})
    for key, section in node.items():
        if key in _COMMENTS:
            node.yaml_set_comment_before_after_key(key, before=_COMMENTS[key], indent=4)
        _on_one_line(section.values() if key in (*_COMMENTS, "source") else [section])
    return node


def _only(settings: dict[str, Any], section: str) -> dict[str, Any]:
    return {key: settings[key] for key in _SHOWN[section] if key in settings}


def _on_one_line(nodes: Iterable[Any]) -> None:
    for node in nodes:
        if isinstance(node, dict):
            cast(Any, node).fa.set_flow_style()
