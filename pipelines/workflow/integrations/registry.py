"""Models as MLflow pyfuncs, and the registry that mirrors the champion."""

import contextlib
import hashlib
import tempfile
import warnings
from collections.abc import Mapping
from importlib.metadata import PackageNotFoundError, version
from itertools import chain
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import pandas as pd
from mlflow.entities.model_registry.model_version_search import ModelVersionSearch
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema
from mlflow.types.schema import AnyType
from packaging.version import Version

import pipelines
from pipelines.lending.profit import PRICES
from pipelines.models.base.bundle import checksum_of
from pipelines.plumbing.extras import requirements_of
from pipelines.production.policy import POLICY_FILE, Policy
from pipelines.production.scorer import Scorer
from pipelines.workflow.artifacts.decisions import Decision, champion_of
from pipelines.workflow.artifacts.sealed import policy_of, require_files
from pipelines.workflow.integrations.tracking import BUNDLE_TAG, Tracker, mlflow_errors
from pipelines.workflow.workspace import paths
from pipelines.workflow.workspace.params import read_params

_TYPES = {"f": "double", "i": "long", "b": "boolean"}
_PAGE = 1000
_SERVED_TAG = "served_checksum"
_NOT_FOR_SCORING = (
    *("antlr4-python3-runtime", "dagster", "dagster-webserver", "dvc", "great-expectations"),
    *("hydra-core", "lightning", "optuna", "pygtrie"),
)


def save_pyfunc(bundle: Path, policy: Policy, target: Path) -> None:
    """Write a folder that `mlflow models serve` takes."""
    scorer = Scorer.load(bundle, policy)
    # MLflow would refuse whole numbers for a double and categories for a string. The model's own
    # schema reads whatever type they come in, and refuses what it cannot read.
    schema = scorer.schema | scorer.price_schema
    names = dict.fromkeys(filter(None, [*schema, policy.id]))
    inputs: list[Any] = [ColSpec(AnyType(), name, required=False) for name in names]
    artifacts = {"bundle": str(bundle)}
    if policy.monitoring.shadow not in (None, bundle.name):
        artifacts["shadow"] = str(bundle.with_name(str(policy.monitoring.shadow)))
    example = scorer.score(pd.DataFrame(index=[0], columns=list(schema))).table
    outputs: list[Any] = []
    for name, dtype in example.dtypes.items():
        is_required = dtype.kind in _TYPES and name not in PRICES
        outputs.append(ColSpec(_TYPES.get(dtype.kind, "string"), name, required=is_required))
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        (file := Path(scratch) / POLICY_FILE).write_text(policy.model_dump_json(), encoding="utf-8")
        mlflow.pyfunc.save_model(
            str(target),
            python_model=str(Path(__file__).with_name("served_model.py")),
            artifacts=artifacts | {"policy": str(file)},
            signature=ModelSignature(Schema(inputs), Schema(outputs)),
            # Loanlens is not on PyPI, where anyone could take its name, so the model carries it.
            code_paths=[str(Path(pipelines.__file__).parent)],
            pip_requirements=_pinned(scorer.model.extras),
            metadata={"columns": {name: column.type for name, column in schema.items()}},
        )


def _pinned(extras: list[str]) -> list[str]:
    """The libraries that scoring needs, at the versions that are installed."""
    pins = []
    for needed in chain.from_iterable(map(requirements_of, [None, *extras])):
        if needed.name not in _NOT_FOR_SCORING:
            # A build's label, as in torch 2.13.0+cpu, is unknown to PyPI.
            with contextlib.suppress(PackageNotFoundError):
                pins.append(f"{needed.name}=={Version(version(needed.name)).public}")
    return pins


def register_refit(
    workspace: paths.Workspace, portfolio: str, month: str, models: list[str], **origin: str
) -> dict[str, str]:
    """Make each model a version of the portfolio's registered model, and give its number."""
    tracker, folder = Tracker(workspace, portfolio), workspace.sealed(portfolio, month)
    numbers = {}
    with mlflow_errors():
        if _aliases(tracker) is None:
            tracker.client.create_registered_model(
                tracker.model_name, description="Each month's models."
            )
        versions = _versions_of(tracker, month)
        for model in models:
            require_files(folder, paths.bundle_of(model))
            served = _served_checksum(folder, model)
            numbers[model] = versions.get(served) or _register(tracker, folder, model, origin)
    return numbers


def _served_checksum(folder: Path, model: str) -> str:
    """Of all that an answer rests on: the bundle, the policy, and the code that is stored too."""
    bundle, policy = checksum_of(folder / paths.bundle_of(model)), policy_of(folder)
    content = f"{bundle} {policy.model_dump_json()} {pipelines.__version__}"
    return hashlib.sha256(content.encode()).hexdigest()[:16]


def _aliases(tracker: Tracker) -> list[str] | None:
    """None if the portfolio has no registered model yet."""
    try:
        return list(tracker.client.get_registered_model(tracker.model_name).aliases)
    except MlflowException as error:
        if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "NOT_FOUND"):
            return None
        raise


def _versions_of(tracker: Tracker, month: str) -> dict[str | None, str]:
    """By `_served_checksum`. Unity Catalog searches by name alone, and then gives no tags."""
    client, name = tracker.client, tracker.model_name
    page = client.search_model_versions(f"name = '{name}'", max_results=_PAGE)
    found = list(page)
    while page.token:
        page = client.search_model_versions(
            f"name = '{name}'", max_results=_PAGE, page_token=page.token
        )
        found += page
    versions = {}
    for entry in found:
        if isinstance(entry, ModelVersionSearch):
            # The description saves a request for each version of another month.
            if month not in (entry.description or month):
                continue
            entry = client.get_model_version(name, entry.version)
        if entry.tags.get("month") == month:
            versions[entry.tags.get(_SERVED_TAG)] = entry.version
    return versions


def _register(tracker: Tracker, folder: Path, model: str, origin: dict[str, str]) -> str:
    client, bundle = tracker.client, folder / paths.bundle_of(model)
    portfolio, month, refit = folder.parent.name, folder.name, read_params(folder).refit
    assert refit
    tags = {"model": model, "month": month, BUNDLE_TAG: checksum_of(bundle)}
    tags |= {"refit": f"refits/{portfolio}/{month}", "data_sha256": refit.data_sha256}
    if (run := tracker.run_of(bundle)) is None:
        with tracker.run(f"{model} {month}", {}, tags) as fresh:
            run = fresh.id
    tags[_SERVED_TAG] = _served_checksum(folder, model)
    # One run can stand behind several versions, and none may overwrite another's files.
    place = f"model-{tags[_SERVED_TAG]}"
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        save_pyfunc(bundle, policy_of(folder), Path(scratch) / "model")
        client.log_artifacts(run, str(Path(scratch) / "model"), place)
    fitted = client.get_run(run)
    if dagster_run := fitted.data.tags.get("dagster_run") or origin.get("dagster_run"):
        tags["dagster_run"] = dagster_run
    source = f"{fitted.info.artifact_uri}/{place}"
    return client.create_model_version(
        tracker.model_name, source, run, tags, description=f"{model} {month}"
    ).version


def mirror_champion(
    workspace: paths.Workspace, portfolio: str, decisions: Mapping[str, Decision]
) -> None:
    """Point the aliases `champion` and `challenger` where the decisions do."""
    champion = champion_of(workspace, portfolio)
    challenger = decisions[max(decisions)].challenger if decisions else None
    aliases = {"champion": champion, "challenger": None if challenger == champion else challenger}
    tracker = Tracker(workspace, portfolio)
    client, name = tracker.client, tracker.model_name
    for alias, choice in aliases.items():
        with mlflow_errors():
            if choice:
                numbers = register_refit(workspace, portfolio, choice.month, [choice.model])
                client.set_registered_model_alias(name, alias, numbers[choice.model])
            elif alias in (_aliases(tracker) or ()):
                client.delete_registered_model_alias(name, alias)
