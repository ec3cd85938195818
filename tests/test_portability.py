"""What Windows lacks or forbids, imitated here. None of this has been run on Windows."""

import errno
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from pipelines.plumbing import storage
from pipelines.workflow.integrations.processes import Processes
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.paths import Workspace
from tests.support.needs import ROOT
from tests.support.servers import wait_until
from tests.support.workspaces import run

WITHOUT_POSIX = """
import os, signal, subprocess, sys
sys.modules["fcntl"] = None
del os.killpg, signal.SIGHUP
from pathlib import Path
import pipelines.cli.main, pipelines.models.neural.distributed, pipelines.workflow.refit.monthly
import pipelines.workflow.integrations.servers
from pipelines.workflow.workspace.locks import locked
from pipelines.workflow.workspace.paths import Workspace

here = Workspace(Path.cwd())
with locked(here, "a", shared=True), locked(here, "a", shared=True):
    try:
        with locked(here, "a", wait=False):
            pass
    except TimeoutError:
        print("taken")
with locked(here, "a", wait=False):
    print("free")
"""


def test_the_commands_import_and_lock_without_fcntl(tmp_path):
    assert run(tmp_path, sys.executable, "-W", "ignore", "-c", WITHOUT_POSIX) == "taken\nfree\n"


def test_no_module_uses_what_only_posix_has():
    words = ("import fcntl", "import resource", "import pwd", "os.killpg", "os.fork", "symlink_to")
    words += ("signal.SIGKILL", "signal.SIGHUP", "signal.SIGALRM", "os.getuid", "%-d", "%-m")
    files = [*ROOT.glob("pipelines/**/*.py"), *ROOT.glob("dagster_project/*.py")]
    texts = {file: file.read_text(encoding="utf-8") for file in files}
    assert [(file.name, word) for file in files for word in words if word in texts[file]] == []


@pytest.mark.parametrize(
    ("first", "second", "is_granted"),
    [(True, True, True), (True, False, False), (False, True, False), (False, False, False)],
)
def test_only_sharers_hold_a_lock_together(tmp_path, first, second, is_granted):
    workspace = Workspace(tmp_path)
    with locked(workspace, "a", shared=first), ExitStack() as stack:
        if not is_granted:
            stack.enter_context(pytest.raises(TimeoutError))
        stack.enter_context(locked(workspace, "a", shared=second, wait=False))
    with locked(workspace, "a", wait=False):
        pass


def test_a_dead_servers_stubborn_worker_is_stopped():
    worker = (
        "import signal, time; signal.signal(2, signal.SIG_IGN); print(flush=True); time.sleep(99)"
    )
    server = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {worker!r}])"
    command, processes = [sys.executable, "-c", server], Processes()
    with processes.start(command, stdout=subprocess.PIPE) as started:
        started.stdout.readline()
        (child,) = started.children()
        assert child in processes.running()
        started.kill()
    processes.stop(seconds=0.2)
    assert wait_until(lambda: not child.is_running() or child.status() == "zombie", seconds=30)


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_windows_holds_open_is_waited_for_and_then_named(
    tmp_path, monkeypatch, refusals
):
    file, replace, attempts = tmp_path / "scores.csv", Path.replace, iter(range(99))
    file.write_text("old")

    def as_on_windows(source, target):
        if next(attempts) < refusals:
            error = PermissionError(errno.EACCES, "Access is denied")
            error.winerror = 5
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(storage, "_PAUSES", (0, 0, 0))
    if refusals > 3:
        with pytest.raises(PermissionError, match=r"open in another program.*scores\.csv"):
            storage.write_text(file, "new")
    else:
        storage.write_text(file, "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old" if refusals > 3 else "new"]


@pytest.mark.parametrize("platform", ["linux", "win32"])
def test_a_command_that_hands_over_ends_as_the_other_does(platform):
    code = (
        "import sys; from pipelines.plumbing.process import hand_over; "
        f"sys.platform = {platform!r}; hand_over([sys.executable, '-c', 'exit(7)'])"
    )
    assert subprocess.call([sys.executable, "-c", code]) == 7


def test_a_name_outside_the_outputs_code_page_is_printed(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    code = "from pipelines.plumbing.process import tune_process; tune_process(); print('\\u0141')"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"\\u0141"
