"""Models as MLflow pyfuncs, and the registry that mirrors the champion."""

import contextlib
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import pandas as pd
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema

from pipelines.models.bundle import checksum_of
from pipelines.models.catalog import load
from pipelines.production.policy import Policy
from pipelines.production.scorer import Scorer
from pipelines.workflow import names
from pipelines.workflow.champions.records import champion_of, read_decisions
from pipelines.workflow.params import read_params
from pipelines.workflow.sealed import policy_of, require_files
from pipelines.workflow.tracking import BUNDLE_TAG, Tracker, mlflow_errors

_TYPES = {"f": "double", "i": "long", "b": "boolean"}


def save_pyfunc(bundle: Path, policy: Policy, target: Path) -> None:
    """Write a folder that `mlflow models serve` takes."""
    scorer = Scorer(load(bundle), policy)
    inputs: list[Any] = [
        ColSpec("double" if column.type == "number" else "string", name, required=False)
        for name, column in scorer.schema.items()
    ]
    example = scorer.score(pd.DataFrame(index=[0], columns=list(scorer.schema))).table
    outputs: list[Any] = [
        ColSpec(_TYPES.get(dtype.kind, "string"), name, required=dtype.kind in _TYPES)
        for name, dtype in example.dtypes.items()
    ]
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        (Path(scratch) / "policy.json").write_text(policy.model_dump_json(), encoding="utf-8")
        mlflow.pyfunc.save_model(
            str(target),
            python_model=str(Path(__file__).with_name("served_model.py")),
            artifacts={"bundle": str(bundle), "policy": str(Path(scratch) / "policy.json")},
            signature=ModelSignature(Schema(inputs), Schema(outputs)),
            pip_requirements=[f"{name}=={version(name)}" for name in ("loanlens", "mlflow")],
        )


def register_refit(
    workspace: names.Workspace, portfolio: str, month: str, models: list[str], **origin: str
) -> dict[str, str]:
    """Make each model a version of the portfolio's registered model, and give its number."""
    tracker, folder = Tracker(workspace, portfolio), workspace.sealed(portfolio, month)
    client, numbers = tracker.client, {}
    with mlflow_errors():
        if not client.search_registered_models(f"name = '{portfolio}'"):
            client.create_registered_model(portfolio, description="Each month's models.")
        known = client.search_model_versions(f"name = '{portfolio}' and tags.month = '{month}'")
        versions = {version.tags.get(BUNDLE_TAG): version.version for version in known}
        for model in models:
            require_files(folder, names.bundle_of(model))
            checksum = checksum_of(folder / names.bundle_of(model))
            numbers[model] = versions.get(checksum) or _register(tracker, folder, model, origin)
    return numbers


def _register(tracker: Tracker, folder: Path, model: str, origin: dict[str, str]) -> str:
    client, bundle, refit = (
        tracker.client,
        folder / names.bundle_of(model),
        read_params(folder).refit,
    )
    portfolio, month = folder.parent.name, folder.name
    assert refit
    tags = {"model": model, "month": month, BUNDLE_TAG: checksum_of(bundle)}
    tags |= {"refit": f"refits/{portfolio}/{month}", "data_sha256": refit.data_sha256}
    if (run := tracker.run_of(bundle)) is None:
        with tracker.run(f"{model} {month}", {}, tags) as fresh:
            run = fresh.id
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        save_pyfunc(bundle, policy_of(folder), Path(scratch) / "model")
        client.log_artifacts(run, str(Path(scratch) / "model"), "model")
    fitted = client.get_run(run)
    if dagster_run := fitted.data.tags.get("dagster_run") or origin.get("dagster_run"):
        tags["dagster_run"] = dagster_run
    source = f"{fitted.info.artifact_uri}/model"
    return client.create_model_version(portfolio, source, run, tags).version


def mirror_champion(workspace: names.Workspace, portfolio: str) -> None:
    """Point the aliases `champion` and `challenger` where the decisions do."""
    decisions = read_decisions(workspace, portfolio)
    champion = champion_of(workspace, portfolio)
    challenger = decisions[max(decisions)].challenger if decisions else None
    aliases = {"champion": champion, "challenger": None if challenger == champion else challenger}
    client = Tracker(workspace, portfolio).client
    for alias, choice in aliases.items():
        with mlflow_errors():
            if choice:
                numbers = register_refit(workspace, portfolio, choice.month, [choice.model])
                client.set_registered_model_alias(portfolio, alias, numbers[choice.model])
            elif client.search_registered_models(f"name = '{portfolio}'"):
                client.delete_registered_model_alias(portfolio, alias)
