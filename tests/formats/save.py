"""Save small simulated examples in today's format, with the scores that they give."""

import re
import shutil
import tempfile
import zipfile
from pathlib import Path

import pandas as pd

from pipelines import simulate_consumer, simulate_mortgage, simulate_tape
from pipelines.loans.kinds import PREPAYMENT
from pipelines.models.catalog import MODELS, models_for
from pipelines.workflow.workspace.params import FORMAT_VERSION
from tests.support.panels import make_panel_workspace
from tests.support.tapes import tape_workspace, without_truth
from tests.support.workspaces import call, edit, make_workspace, run

LEFT_OUT = {".git", ".dagster", "mlruns", "cache", "tmp", "work", "report.html", "__pycache__"}


def loans_workspace(root):
    book = simulate_consumer(1500, months=30)
    make_workspace(root, book.drop(columns=["amount", "age", "region", "debt_ratio"]))
    edit(root, {f"models.{name}.widths": [4, 3] for name in MODELS if MODELS[name].is_network})
    edit(root, {".models": list(MODELS), "models.lightgbm": {"leaves": [4], "max_trees": 10}})
    call(root, "sync")
    return refitted(root, book[::100], MODELS)


def prepayment_workspace(root):
    panel = simulate_mortgage(250, months=30)
    make_panel_workspace(root, panel)
    edit(root, {".checks.min_events": 30, ".split.test_months": 6})
    models = list(models_for(PREPAYMENT))
    edit(root, {".models": models, "models.lightgbm": {"leaves": [4], "max_trees": 10}})
    call(root, "sync")
    return refitted(root, panel[::400], models)


def behavioural_workspace(root):
    tape = simulate_tape(900, months=36)
    tape_workspace(root, tape, {".models": ["scorecard", "tlfn"], "models.tlfn.widths": [4, 3]})
    new = without_truth(tape[tape.loan_id.str.endswith("77")])
    return refitted(root, new, ["scorecard", "tlfn"])


def mlflow_model(workspace, root, name):
    """With the loans that it takes, and what `score` gave for them."""
    root.mkdir()
    call(workspace, "export", "--format", "mlflow", "--model", name, "--out", root / "model")
    # MLflow notes where each file came from, and reads only the names.
    description = root / "model/MLmodel"
    text = re.sub(r"(uri|model_code_path): /.*/", r"\1: ", description.read_text())
    # The example must load under later releases, and not under the copy that it carries.
    description.write_text(text.replace(" code: code", " code: null"))
    shutil.rmtree(root / "model/code")
    if workspace.name == "behavioural":
        # A tape's model takes the features of a performing loan.
        call(
            workspace, "score", "new.csv", "--model", name, "--features", "--out", root / "new.csv"
        )
        loans = pd.read_csv(root / "new.csv").query("stage < 3")
        loans.to_csv(root / "new.csv", index=False)
        loans[["pd", "score", "grade"]].to_csv(root / f"{name}.csv", index=False)
        return root
    for file in ("new.csv", f"scores/{name}.csv"):
        (root / Path(file).name).write_bytes((workspace / file).read_bytes())
    return root


def refitted(root, new, models):
    run(root, "loanlens", "refit")
    new.to_csv(root / "new.csv", index=False)
    for name in models:
        call(root, "score", "new.csv", "--model", name, "--out", f"scores/{name}.csv")
    return root


def save(root):
    """An example that is there already is a release's, and stays."""
    target = Path(__file__).with_name(f"{root.name}-{FORMAT_VERSION}.zip")
    if target.exists():
        return
    with zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(root.rglob("*")):
            if file.is_file() and not LEFT_OUT & set(file.relative_to(root).parts):
                archive.write(file, file.relative_to(root))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, make, served, model in (
            ("workspace", loans_workspace, "mlflow-model", "hybrid"),
            ("prepayment", prepayment_workspace, "mlflow-prepayment", "hybrid"),
            ("behavioural", behavioural_workspace, "mlflow-behavioural", "tlfn"),
        ):
            workspace = make(Path(scratch) / name)
            save(workspace)
            save(mlflow_model(workspace, Path(scratch) / served, model))
