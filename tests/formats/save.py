"""Save a small simulated workspace in today's format, with the scores that it gives."""

import tempfile
import zipfile
from pathlib import Path

from pipelines import simulate_consumer
from pipelines.models.catalog import MODELS
from pipelines.workflow.params import FORMAT_VERSION
from tests.support.workspaces import call, edit, make_workspace, run

LEFT_OUT = {".git", ".dagster", "mlruns", "cache", "tmp", "work", "report.html"}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        book = simulate_consumer(1500, months=30)
        root = make_workspace(
            Path(scratch), book.drop(columns=["amount", "age", "region", "debt_ratio"])
        )
        edit(root, {f"models.{name}.widths": [4, 3] for name in MODELS if MODELS[name].is_network})
        run(root, "loanlens", "refit")
        book[::100].to_csv(root / "new.csv", index=False)
        for name in MODELS:
            call(root, "score", "new.csv", "--model", name, "--out", f"scores/{name}.csv")
        target = Path(__file__).with_name(f"workspace-{FORMAT_VERSION}.zip")
        with zipfile.ZipFile(target, "x", zipfile.ZIP_DEFLATED) as archive:
            for file in sorted(root.rglob("*")):
                if file.is_file() and not LEFT_OUT & set(file.relative_to(root).parts):
                    archive.write(file, file.relative_to(root))
