"""Small workspaces, and the commands as a user runs them."""

import contextlib
import hashlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import pytest
from ruamel.yaml import YAML
from typer.testing import CliRunner

from pipelines.cli.main import app
from pipelines.workflow.graph import steps_of
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace import params
from pipelines.workflow.workspace.paths import Workspace

MONTH = "2023-12"
ROLES = (
    *("--target", "status", "--bad", "default", "--id", "loan_id", "--date", "origination_date"),
    *("--event-date", "default_date", "--horizon", "12"),
)
_TEMPLATES = tempfile.TemporaryDirectory()
BIN = Path(sys.executable).parent
ENVIRONMENT = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def run(folder, *command, fails=False):
    """Run a program in its own process, and return all that it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | ENVIRONMENT,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert bool(done.returncode) == fails, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def call(folder, *arguments):
    """Run a `loanlens` command in this process, which saves its imports. Mistakes are raised."""
    with contextlib.chdir(folder):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def edit(root, changes):
    """Set dotted keys of params.yaml. One that starts with a dot is the portfolio's own."""
    yaml, file = YAML(), root / "params.yaml"
    yaml.width = 1 << 20
    content = yaml.load(file)
    for key, value in changes.items():
        node = next(iter(content["portfolios"].values())) if key[0] == "." else content
        *parents, last = key.lstrip(".").split(".")
        for parent in parents:
            node = node.setdefault(parent, {})
        node[last] = value
    yaml.dump(content, file)


def read_params(root):
    return YAML(typ="safe").load(root / "params.yaml")


def drop_benchmark(root):
    """It has tests of its own, and would slow every other."""
    (portfolio,) = read_params(root)["portfolios"].values()
    edit(root, {".models": [name for name in portfolio["models"] if name != "lightgbm"]})
    call(root, "sync")


def add_hybrid(root):
    edit(root, {".models": [*read_params(root)["portfolios"]["book"]["models"], "hybrid"]})
    call(root, "sync")


def make_workspace(root, book, roles=ROLES):
    """A workspace on `loans.csv`, whose networks train in a moment."""
    root.mkdir(exist_ok=True)
    is_new = not any(root.iterdir())
    book.drop(columns="true_pd", errors="ignore").to_csv(root / "loans.csv", index=False)
    # `init` takes seconds, and gives the same for the same file.
    key = hashlib.sha256((root / "loans.csv").read_bytes() + repr(roles).encode()).hexdigest()
    if (template := Path(_TEMPLATES.name) / key).exists() and is_new:
        shutil.copytree(template, root, dirs_exist_ok=True)
        return root
    call(root, "init", ".", "--loans", "loans.csv", "--name", "book", *roles)
    drop_benchmark(root)
    networks = ("localglmnet", "tlfn", "dropout")
    small = {f"models.{name}": {"widths": [16, 8], "members": 2} for name in networks}
    small["models.localglmnet"]["noise_test"] = True
    edit(root, {**small, "training.max_epochs": 4, ".source.simulated": True})
    if is_new:
        shutil.copytree(root, template)
    return root


def with_mlflow_tables(root):
    """MLflow takes seconds to make its empty database, so one is made and then copied."""
    from pipelines.workflow.integrations.tracking import _create_database

    empty, own = Path(_TEMPLATES.name) / "mlflow.db", root / "mlruns/mlflow.db"
    if not own.exists() and "MLFLOW_TRACKING_URI" not in os.environ:
        with contextlib.chdir(_TEMPLATES.name):
            _create_database(empty)
        own.parent.mkdir(exist_ok=True)
        shutil.copy(empty, own)
    return root


def without_pictures():
    """Each plot is still made, but not laid out and saved, which is a fifth of a small refit."""
    blank = '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    return mock.patch("pipelines.report.plots.figures._as_svg", return_value=blank)


def run_steps(root, *steps, month=MONTH):
    """Run steps of a refit without a driver, and return the folder that they wrote."""
    if "woe_features" in steps:
        with_mlflow_tables(root)
    name = next(iter(read_params(root)["portfolios"]))
    refit = MonthlyRefit(Workspace(root), name, month)
    with without_pictures():
        for step in steps or ("raw_loans", "validated_loans"):
            refit.run(step)
    return refit.staging


def snapshot(folder):
    return {
        file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()
    }


@pytest.fixture
def workspace(tmp_path, book):
    return make_workspace(tmp_path / "workspace", book)


@pytest.fixture(scope="session")
def refitted(tmp_path_factory, book):
    """A workspace with one sealed refit of all models. Tests must leave it as it is."""
    root = make_workspace(tmp_path_factory.mktemp("refitted") / "my book", book)
    edit(root, {".labels": {"bureau_score": "Credit bureau score"}})
    add_hybrid(root)
    assert f"Report: refits/book/{MONTH}/report.html" in run(root, "loanlens", "refit")
    return root


@pytest.fixture
def own_refitted(refitted, tmp_path):
    """A copy to change. It gets its own MLflow store, which holds absolute paths."""
    copy = shutil.copytree(refitted, tmp_path / "copy", ignore=shutil.ignore_patterns("mlruns"))
    return with_mlflow_tables(copy)


def small_workspace(root, book, changes=None):
    """One whose refit takes a few seconds: a scorecard on two features."""
    make_workspace(root, book)
    edit(root, {".models": ["scorecard"], ".features.use": ["bureau_score", "utilisation"]})
    edit(root, changes or {})
    call(root, "sync")
    return root


def refit_month(root, month, portfolio="book", **options):
    """A whole refit without a driver. Returns the sealing's result."""
    refit = MonthlyRefit(Workspace(with_mlflow_tables(root)), portfolio, month, **options)
    with without_pictures():
        for step in steps_of(params.read_params(root).portfolios[portfolio]):
            refit.run(step)
        return refit.seal()


def stored(root, path):
    return json.loads((root / "refits/book" / path).read_text())
