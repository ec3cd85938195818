import json
import re
import shutil

import pytest

from tests.support.workspaces import ROLES, call, edit, run, snapshot

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("refitted")]
SEALED = "refits/book/2023-12"


def ran(output):
    return re.findall(r"> loanlens step (\w+)", output)


def test_dvc_gives_dagsters_results_and_reruns_only_what_a_change_touches(own_refitted):
    root = own_refitted
    edit(root, {".models": ["scorecard", "tlfn"]})
    call(root, "sync")
    assert len(ran(run(root, "dvc", "repro"))) == 7
    ours, sealed = (
        json.loads((root / own / "metrics.json").read_text()) for own in ("work/book", SEALED)
    )
    assert ours == {name: sealed[name] for name in ("scorecard", "tlfn")}
    shown = run(root, "dvc", "metrics", "show", "--json")
    assert '"auc"' in shown
    assert '"colour"' in shown
    assert "goods_caught" in run(root, "dvc", "plots", "show", "--json")
    edit(root, {"models.tlfn.learning_rate": 0.01})
    stale = json.loads(run(root, "dvc", "status", "--json"))
    assert list(stale) == ["book-tlfn", "book-calibration_report"]

    before = snapshot(root / "work/book")
    edit(
        root, {".checks.default_rate": [0.5, 0.6], ".checks.severity": {"default_rate": "critical"}}
    )
    output = run(root, "dvc", "repro", fails=True)
    assert "The check default_rate failed" in output
    assert ran(output) == ["raw_loans", "validated_loans"]
    assert snapshot(root / "work/book") == before


def test_a_sealed_refit_is_rebuilt_exactly_whatever_became_of_its_workspace(own_refitted):
    root, folder = own_refitted, own_refitted / SEALED
    assert ran(run(root, "dvc", "repro", folder / "dvc.yaml")) == []
    before = snapshot(folder)
    for name in ("raw", "validated", "features", "models/localglmnet", "losses", "source"):
        shutil.rmtree(folder / name)
    (folder / "metrics.json").unlink(), (folder / "report.html").unlink()
    (root / "loans.csv").write_text("gone,for\ngood,now\n")
    edit(root, {"training.random_state": 5, ".binning.max_bins": 2, ".outcome.horizon": 3})

    run(root, "dvc", "checkout", folder / "source.dvc")
    # That the other models repeat in another process is tested with the steps side by side.
    steps = [
        "raw_loans",
        "validated_loans",
        "woe_features",
        "localglmnet",
        "losses",
        "calibration_report",
    ]
    stages = [f"{folder}/dvc.yaml:{step}" for step in steps]
    assert ran(run(root, "dvc", "repro", "--force", "--single-item", *stages)) == steps
    after = snapshot(folder)
    assert [
        name for name in before if name.name != ".gitignore" and after[name] != before[name]
    ] == []


def test_dvc_deletes_nothing_of_a_refit_that_another_version_will_not_rebuild(own_refitted):
    folder = own_refitted / SEALED
    edit(folder, {"refit.versions.loanlens": "0.0.1"})
    shutil.rmtree(own_refitted / ".dvc/cache")
    before = snapshot(folder)
    output = run(own_refitted, "dvc", "repro", "--force", folder / "dvc.yaml", fails=True)
    assert "made by Loanlens 0.0.1" in output
    assert snapshot(folder) == before


def test_a_files_name_is_never_part_of_a_command(book, tmp_path):
    name = "a b; touch oops $(touch oops) ${x} 'q'.csv"
    book.drop(columns="true_pd").to_csv(tmp_path / name, index=False)
    call(tmp_path, "init", ".", "--loans", name, *ROLES, "--as-of", "2023-12")
    assert ran(run(tmp_path, "dvc", "repro", "loans-raw_loans")) == ["raw_loans"]
    assert not (tmp_path / "oops").exists()
    book[1:].to_csv(tmp_path / name, index=False)
    assert "5,999 rows" in run(tmp_path, "dvc", "repro", "loans-raw_loans")


def test_an_experiment_sets_a_parameter(workspace):
    edit(workspace, {".models": ["scorecard"]})
    call(workspace, "sync")
    run(workspace, "git", "config", "user.name", "Test")
    run(workspace, "git", "config", "user.email", "test@example.invalid")
    run(workspace, "git", "add", ".")
    run(workspace, "git", "commit", "-m", "Start")
    run(
        workspace,
        "dvc",
        "exp",
        "run",
        "-S",
        "portfolios.book.binning.max_bins=1",
        "book-woe_features",
    )
    assert "[-inf, inf)" in (workspace / "work/book/features/bins.csv").read_text()
    assert "loans.parquet" not in run(workspace, "git", "log", "--all", "--name-only")
