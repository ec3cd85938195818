"""Steps and months in several processes give what one process gives."""

import json
import shutil
import subprocess
import threading

import numpy as np
import pandas as pd
import psutil
import pytest

from dagster_project.executors import processes_for
from pipelines import LoanlensError
from pipelines.plumbing import cores
from pipelines.workflow.artifacts.shared_tables import share
from pipelines.workflow.artifacts.step_files import read_validated
from pipelines.workflow.workspace.locks import seated
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace
from tests.support.servers import wait_until
from tests.support.workspaces import (
    BIN,
    MONTH,
    call,
    edit,
    run,
    run_steps,
    small_workspace,
    snapshot,
)


@pytest.mark.slow
@pytest.mark.xdist_group("refitted")
def test_a_refit_on_two_cores_survives_a_kill_and_gives_the_same_files(
    refitted, tmp_path, monkeypatch
):
    monkeypatch.setenv("LOANLENS_CORES", "2")
    left_out = shutil.ignore_patterns("mlruns", "refits", ".dagster")
    root = shutil.copytree(refitted, tmp_path / "copy", ignore=left_out)
    with subprocess.Popen([BIN / "loanlens", "refit"], cwd=root) as killed:
        wait_until(lambda: list(root.glob("refits/book/.*/.finished/woe_features.json")))
        assert list(root.glob("refits/book/.*/.shared/features.arrow"))
        helpers = psutil.Process(killed.pid).children(recursive=True)
        killed.kill()
    assert len(helpers) > 1
    assert [own for own in psutil.wait_procs(helpers, 60)[1] if own.status() != "zombie"] == []

    said = run(root, "loanlens", "refit")
    assert "(finished earlier)" in said
    assert "dagster - " not in said
    ours, theirs = (snapshot(own / "refits/book" / MONTH) for own in (root, refitted))
    assert ours.keys() == theirs.keys()
    assert [str(file) for file in ours if ours[file] != theirs[file]] == []


@pytest.mark.slow
def test_a_backtest_on_two_cores_gives_the_same_figures(book, tmp_path, monkeypatch, messages):
    root, found = small_workspace(tmp_path, book), []
    for count in "12":
        monkeypatch.setenv("LOANLENS_CORES", count)
        shutil.rmtree(root / "work/book.backtest", ignore_errors=True)
        call(root, "backtest", "--from=2022-06", "--to=2022-09", "--every=3")
        found.append(json.loads((root / "backtests/book.json").read_text()))
    assert "2 at a time" in messages.text
    assert found[0] == found[1]
    assert all("champion" in month["models"] for month in found[0]["months"])


def test_the_processes_keep_within_the_cores_and_the_memory(workspace, monkeypatch):
    def processes(count, gigabytes=64, **training):
        monkeypatch.setenv("LOANLENS_CORES", count)
        monkeypatch.setattr(cores, "free_memory", lambda: int(gigabytes * 1e9))
        edit(workspace, {"training": training})
        return processes_for(read_params(workspace), "book")

    assert [processes("1"), processes("4"), processes("64")] == [1, 4, 4]
    assert [processes("4", threads=2), processes("4", devices=2), processes("4", 2.5)] == [2, 1, 2]
    with pytest.raises(LoanlensError, match="LOANLENS_CORES is 'all'"):
        processes("all")
    edit(workspace, {".models": ["scorecard"]})
    call(workspace, "sync")
    assert processes("4") == 1


def test_a_step_waits_for_a_seat(tmp_path):
    entered = threading.Event()

    def third():
        with seated(Workspace(tmp_path), "memory", 2):
            entered.set()

    with seated(Workspace(tmp_path), "memory", 2):
        with seated(Workspace(tmp_path), "memory", 2):
            threading.Thread(target=third, daemon=True).start()
            assert not entered.wait(0.5)
        assert entered.wait(30)


def test_shared_loans_are_the_stored_ones_and_no_copy_of_the_file(workspace):
    folder = run_steps(workspace)
    stored = read_validated(folder)
    share(folder)
    shared = read_validated(folder)
    pd.testing.assert_frame_equal(shared.loans, stored.loans)
    pd.testing.assert_frame_equal(shared.outcomes, stored.outcomes)
    assert shared.loans.bureau_score.isna().any()
    address = np.asarray(shared.loans.bureau_score).ctypes.data
    mapped = [
        own.addr.split("-")
        for own in psutil.Process().memory_maps(False)
        if "features.arrow" in own.path
    ]
    assert any(int(start, 16) <= address < int(end, 16) for start, end in mapped)
