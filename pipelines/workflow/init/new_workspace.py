"""Making a workspace, or adding a portfolio to one."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from pipelines.features.settings import BinningSettings
from pipelines.loans.panels.features import LABELS as PANEL_LABELS
from pipelines.loans.simulators.consumer import HORIZON
from pipelines.loans.simulators.mortgage import MONTHLY_RATES, REPAID, RESETS
from pipelines.loans.source import Simulation
from pipelines.loans.tapes.behaviour_names import behaviour_directions, behaviour_labels
from pipelines.loans.tapes.settings import Tape, outcome_keys
from pipelines.plumbing.errors import LoanlensError, quoted
from pipelines.workflow.integrations.dvc_files import ignore, write_working_pipeline
from pipelines.workflow.integrations.versioning import start_repositories
from pipelines.workflow.workspace.params import FORMAT_VERSION, Params, Portfolio, read_params
from pipelines.workflow.workspace.paths import (
    PARAMS_FILE,
    SCHEMA_FILE,
    Workspace,
    check_portfolio_name,
)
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
    f"yaml-language-server: $schema={SCHEMA_FILE}\n"
    "Every setting of this workspace. docs/reference/parameters.md in Loanlens lists all keys.\n"
    "After adding or removing a portfolio, a model or a section, run `loanlens sync`."
)
_COMMENTS = {
    "source": "Add as_of, the day up to which the loans are complete, if not their last date.",
    "outcome": "A loan is bad if it has a bad status and defaulted within the horizon, in months.",
    "panel": "An event's effect is ends, resets_rate, or repays_part with the balance's share.",
    "tape": "The tape's columns. A loan is in default from default.days_past_due, or with one of\n"
    "default.statuses, until it has met neither for the months of probation.",
    "features": "To use a flagged or protected column all the same, name it under allow.\n"
    "directions: 1 if a higher value never lowers the PD, and -1 if it never raises it.\n"
    "used_for: portfolio, or decision to leave out what is set_by_lender.",
    "flagged": "Left out by the leakage guard, and why.",
    "dropped": "Not used, by reason. To use one, name it under features.use.",
    "derive": "Columns computed from the file's own.",
    "columns": "What later files are held to. scale: the smallest, median and largest size seen.",
    "split": "The test set: the newest test_months, or for undated loans a draw of test_share.",
    "checks": "Over max_quarantined, the refit stops. Over max_dropped, no model is promoted.",
    "preparation": "impute: none, median, draw, regression. outliers: keep, iqr, isolation_forest.",
    "binning": "For one feature, add overrides: {name: {edges: [1, 2], special: [-999]}}.",
    "calibration": "method: none, intercept, platt or isotonic. floor: the lowest PD.",
    "validation": "tolerance: the relative error that is not red. segments: columns to test in.",
    "losses": "exposure: the amount's column. ead, lgd: a share, a column, or observed.",
    "provision": "stage_2: over days_past_due, or a lifetime PD of pd_ratio times the expected.\n"
    "lgd: observed, a share, or a column. life: the months of a loan without a term.",
    "promotion": "approval: automatic; or large_shift or manual, to wait for `loanlens promote`.",
    "projection": "Parallel shifts of the market rate, in basis points, and the months ahead.",
    "labels": "The words for each feature. Features with the same words are one reason.",
    "reasons": "baseline: average or cutoff. Add codes: {words: code} and blank: {feature: words}.",
    "fairness": "For the protected traits. Add cutoff, the highest PD that is approved.",
    "first_month": "Where Dagster's monthly partitions start.",
    "models": "Settings only: each portfolio's own `models` says which are fitted.\n"
    "architecture: default or thesis. Add widths: [64, 32] to set the layers yourself.",
    "training": "Shared by all networks.",
    "schedule": "When `loanlens ui` refits the month just ended.",
    "scoring": "The points scale, and each grade's highest PD.",
}
_SHOWN = {
    "split": ["test_months", "test_share", "validation_share"],
    "checks": ["max_quarantined", "max_dropped", "min_loans"],
    "preparation": ["impute", "outliers"],
    "binning": ["method", "shape", "max_bins", "min_share"],
    "training": ["max_epochs", "patience", "random_state", "accelerator", "devices", "precision"],
    "models": ["architecture", "selection", "penalty", "members", "learning_rate"],
    "projection": ["shifts", "months"],
    "promotion": ["approval", "prefer"],
    "calibration": ["method", "floor"],
    "validation": ["tolerance", "segments"],
    "losses": ["exposure", "ead", "lgd"],
    "provision": ["stage_2", "lgd", "life"],
    "reasons": ["baseline"],
    "fairness": ["approval_rate"],
}
_SIMULATED_LABELS = {
    "amount": "Amount requested",
    "term": "Term",
    "income": "Annual income",
    "debt_ratio": "Debt-to-income ratio",
    "bureau_score": "Credit bureau score",
    "utilisation": "Use of revolving credit",
    "inquiries": "Recent credit inquiries",
    "years_employed": "Time in employment",
    "purpose": "Purpose of the loan",
    "housing": "Housing",
    "region": "Region",
    "unemployment": "Unemployment at origination",
}


def simulated_portfolios() -> dict[str, Portfolio]:
    outcome = {"id": "loan_id", "date": "origination_date", "target": "status", "bad": ["default"]}
    outcome |= {"good": ["performing"], "event_date": "default_date", "horizon": HORIZON}  # type: ignore[dict-item]
    directions = dict.fromkeys(("income", "bureau_score", "years_employed"), -1)
    directions |= dict.fromkeys(("debt_ratio", "unemployment"), 1)
    content = {
        "source": {"simulate": Simulation()},
        "outcome": outcome,
        "features": {
            "use": list(_SIMULATED_LABELS),
            "protected": ["age"],
            "directions": directions,
        },
        "columns": {name: {"type": "number"} for name in directions},
        "labels": _SIMULATED_LABELS,
        "validation": {"segments": ["purpose"]},
        "losses": {
            "exposure": "amount",
            "term": "term",
            "scenarios": {
                "Unemployment up 2 points": {"features": {"unemployment": {"add": 2}}},
                "One year in 40": {"factor": -1.96},
            },
        },
        "first_month": "2022-01",
    }
    return {
        "consumer": Portfolio.model_validate(content),
        "mortgage": _simulated_mortgages(),
        "running": _simulated_tape(),
    }


def _simulated_tape() -> Portfolio:
    roles = ("days_past_due", "status", "balance", "payment", "rate", "term", "loss")
    tape = Tape.model_validate(
        {
            "period": "month",
            "origination": "origination_date",
            "rate_unit": "fraction",
            "open": ["open"],
            "closed": ["paid", "written off"],
            "default": {"statuses": ["written off"]},
            **{name: name for name in roles},
        }
    )
    labels = behaviour_labels(tape) | {
        name: _SIMULATED_LABELS[name] for name in ("bureau_score", "debt_ratio", "purpose")
    }
    at_application = {"bureau_score": -1, "debt_ratio": 1}
    scenarios = {
        "Base": {"weight": 0.6},
        "A good year": {"weight": 0.2, "factor": 1},
        "A bad year": {"weight": 0.2, "factor": -1.3},
    }
    content = {
        "source": {
            "simulate": Simulation(book="tape", loans=8000, first_vintage="2021-01", months=60)
        },
        "outcome": {"id": "loan_id"},
        "tape": tape,
        "features": {
            "use": list(labels),
            "directions": behaviour_directions(tape) | at_application,
        },
        "columns": {name: {"type": "number"} for name in at_application},
        "labels": labels,
        "provision": {"scenarios": scenarios},
        "first_month": "2023-01",
    }
    return Portfolio.model_validate(content)


def _simulated_mortgages() -> Portfolio:
    events: dict[str, Any] = {
        name: {"labels": [name]} for name in MONTHLY_RATES if name != "default"
    }
    for name, share in REPAID.items():
        events[name] |= {"effect": "repays_part", "share": share}
    for name in RESETS:
        events[name] |= {"effect": "resets_rate"}
    panel = {"period": "month", "origination": "origination_date", "maturity": "maturity_date"}
    panel |= {name: name for name in ("fixed_until", "rate", "balance")}
    labels = PANEL_LABELS | {"original_ltv": "Loan to value at origination"}
    content = {
        "source": {"simulate": Simulation(book="mortgage", loans=3000)},
        "outcome": {"id": "loan_id", "target": "event", "bad": ["default"], "good": ["none"]},
        "panel": panel | {"market_rate": {"column": "market_rate"}, "events": events},
        "features": {"use": list(labels), "protected": ["borrower_age"]},
        "split": {"test_months": 12},
        "labels": labels,
        "first_month": "2023-01",
    }
    return Portfolio.model_validate(content)


def check_room(root: Path, portfolio: str, *, replace: bool = False) -> None:
    """Fail now, before a large file is read."""
    if root.exists() and not root.is_dir():
        raise LoanlensError(f"{root} is a file. Name a folder for the workspace.")
    others = read_params(root).portfolios if (root / PARAMS_FILE).exists() else {}
    if portfolio in others and not Workspace(root).sealed_months(portfolio):
        if not replace:
            raise LoanlensError(
                f"The workspace has the portfolio {quoted(portfolio)} already. Give another "
                "--name, or --replace to draft it anew and lose its settings."
            )
        others = {name: section for name, section in others.items() if name != portfolio}
    check_portfolio_name(portfolio, others=others)


def write_workspace(root: Path, portfolios: dict[str, Portfolio], *, replace: bool = False) -> None:
    """In an existing workspace, all that params.yaml holds is kept, with its comments."""
    for name in portfolios:
        check_room(root, name, replace=replace)
    portfolios = {name: _with_benchmarks(portfolio) for name, portfolio in portfolios.items()}
    root.mkdir(parents=True, exist_ok=True)
    start_repositories(root)
    file, heading = root / PARAMS_FILE, ""
    if file.exists():
        content = YAML().load(file.read_bytes())
    else:
        content, heading = _shared_sections(Params(portfolios=portfolios)), _HEADING
    content["portfolios"].update(
        {name: _section(portfolio) for name, portfolio in portfolios.items()}
    )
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
    content = {
        "format_version": FORMAT_VERSION,
        "portfolios": {},
        "training": _only(full["training"], "training"),
        "models": {name: _only(settings, "models") for name, settings in full["models"].items()},
        "scoring": full["scoring"],
        "schedule": full["schedule"],
    }
    content["models"] = {name: shown for name, shown in content["models"].items() if shown}
    content["models"]["localglmnet"]["noise_test"] = True
    node = _commented(content, indent=0)
    for key in ("points", "grades"):
        node["scoring"][key].fa.set_flow_style()
    return node


def _section(portfolio: Portfolio) -> Any:
    """What differs from the defaults, and the defaults that users most often change."""
    full = portfolio.model_dump(mode="json")
    changed = portfolio.model_dump(mode="json", exclude_defaults=True)
    usual = asdict(BinningSettings())
    changed["binning"] = {
        key: value for key, value in full["binning"].items() if value != usual[key]
    }
    changed["models"] = portfolio.models
    for key in _SHOWN.keys() & full.keys() - {"models"}:
        changed[key] = _only(full[key], key) | changed.get(key, {})
    shown = [
        "allow",
        "directions",
        "protected",
        *([] if portfolio.kind.repeats_loans else ["used_for"]),
    ]
    changed["features"] = {
        key: value
        for key, value in full["features"].items()
        if key in [*shown, *changed["features"]]
    }
    for section in {"losses", "projection", "fairness", "provision"} - set(portfolio.kind.sections):
        del changed[section]
    if "calibration.floor" not in portfolio.kind.sections:
        changed["calibration"].pop("floor")
    if tape := portfolio.tape:
        for key in outcome_keys(is_source=not tape.file):
            del changed["outcome"][key]
        stated = {
            key: full["tape"]["default"][key] for key in ("days_past_due", "statuses", "probation")
        }
        changed["tape"]["default"] = stated | changed["tape"].get("default", {})
        if not tape.file:
            del changed["split"]["test_months"]
    elif portfolio.outcome.horizon:
        changed["outcome"].setdefault("reporting_lag", 0)
    changed["derive"] = {
        name: {key: value for key, value in full["derive"][name].items() if value is not None}
        for name in portfolio.derive
    }
    if portfolio.source.simulate:
        changed["source"]["simulate"] = full["source"]["simulate"]
    if portfolio.tuning:
        changed["tuning"] = full["tuning"]
    order = ["preset", "models", *_COMMENTS, *changed]
    notes = (
        {"outcome": "bad: the statuses of default. good: those of no event."}
        if portfolio.kind.has_periods
        else {}
    )
    if portfolio.tape:
        notes["outcome"] = "A loan is bad if the tape shows a default within the horizon's months."
    if portfolio.kind.has_snapshots:
        notes["split"] = "The test set is a draw of test_share of the borrowers, in all months."
    notes["models"] = "The models that are fitted. To fit fewer, take them out of this list."
    node = _commented(
        {key: changed[key] for key in order if changed.get(key)}, indent=4, notes=notes
    )
    node["features"]["directions"].fa.set_flow_style()
    for section in (
        node.get("columns"),
        node.get("derive"),
        node.get("panel", {}).get("events"),
        node.get("losses", {}).get("scenarios"),
        node.get("provision", {}).get("scenarios"),
    ):
        for entry in (section or {}).values():
            entry.fa.set_flow_style()
    return node


def _only(settings: dict[str, Any], section: str) -> dict[str, Any]:
    return {key: settings[key] for key in _SHOWN[section] if key in settings}


def _commented(content: dict[str, Any], *, indent: int, notes: dict[str, str] | None = None) -> Any:
    node, comments = styled(content), _COMMENTS | (notes or {})
    for key in content.keys() & _COMMENTS.keys():
        node.yaml_set_comment_before_after_key(key, before=comments[key], indent=indent)
    return node
