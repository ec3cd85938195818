"""A training that is told to stop never passes for one that finished."""

import contextlib
import os
import signal
import sys
import threading
import traceback

import pytest
from mlflow import MlflowClient
from typer.testing import CliRunner

from dagster_project.launching import launch
from pipelines import TLFN, tune
from pipelines.cli.main import app
from pipelines.plumbing.process import stopping_as_on_ctrl_c
from pipelines.workflow.refit.monthly import MonthlyRefit
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import Workspace
from tests.support.servers import wait_until
from tests.support.workspaces import call, small_workspace

ENDLESS = {"max_epochs": 100_000, "patience": 100_000}


@contextlib.contextmanager
def signalled_in_training(number):
    """With Python's own handlers, whatever started the tests or ran before."""
    main = threading.main_thread().ident

    def is_training():
        frames = traceback.walk_stack(sys._current_frames()[main])
        return any(frame.f_code.co_name == "training_step" for frame, _ in frames)

    def send():
        wait_until(is_training)
        os.kill(os.getpid(), number)

    usual = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
    before = signal.signal(number, usual)
    threading.Thread(target=send, daemon=True).start()
    try:
        yield
    finally:
        signal.signal(number, before)


@pytest.fixture(scope="module")
def root(tmp_path_factory, book):
    changes = {".models": ["tlfn"]} | {f"training.{key}": value for key, value in ENDLESS.items()}
    root = small_workspace(tmp_path_factory.mktemp("stopping"), book, changes)
    for step in ("raw_loans", "validated_loans", "woe_features"):
        call(root, "step", step)
    return root


@pytest.mark.xdist_group("stopping")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT", "SIGHUP"])
def test_a_step_that_is_stopped_fails_and_writes_nothing(root, name):
    with contextlib.chdir(root), signalled_in_training(getattr(signal, name)):
        assert CliRunner().invoke(app, ["step", "tlfn"]).exit_code == 130
    assert not (root / "work/book/models").exists()
    runs = MlflowClient(f"sqlite:///{root}/mlruns/mlflow.db").search_runs(["1"])
    assert {run.info.status for run in runs} == {"KILLED"}


@pytest.mark.xdist_group("stopping")
def test_a_refit_that_is_stopped_seals_nothing_and_says_so(root, webhook):
    refit = MonthlyRefit(Workspace(root), "book", "2023-12")
    with signalled_in_training(signal.SIGTERM), pytest.raises(SystemExit, match="interrupted"):
        launch(refit, read_params(root))
    assert not refit.is_sealed
    assert [body["event"] for body in webhook] == ["failed run"]


def test_ctrl_c_interrupts_a_fit_and_does_not_end_the_program(loans):
    with signalled_in_training(signal.SIGINT):
        with pytest.raises(KeyboardInterrupt):
            TLFN(**ENDLESS).fit(loans[0][["utilisation"]][:500], loans[1][:500])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_search_that_is_stopped_gives_no_result(loans):
    with (
        signalled_in_training(signal.SIGTERM),
        stopping_as_on_ctrl_c(),
        pytest.raises(KeyboardInterrupt),
    ):
        tune(TLFN(**ENDLESS), loans[0][["utilisation"]][:500], loans[1][:500], trials=2)
