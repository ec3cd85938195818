"""`loanlens refit` in a process that has its imports already, so that a kill lands in the work."""

import gc
import multiprocessing
import os
import resource
import sys

_IMPORTS = [
    "dagster_project.__main__",
    "dvc.repo",
    "mlflow.store.tracking.sqlalchemy_store",
    "pipelines.workflow.integrations.registry",
    "pipelines.workflow.steps.losses",
    "pipelines.workflow.steps.calibration_report",
    "pipelines.workflow.steps.validated_loans",
    "tests.support.workspaces",
]


def start_refit(root, *, variables=None, largest_file=None, **options):
    """Its output goes to the pipe that is returned with it."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_IMPORTS)
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(
        target=_refit, args=(root, theirs, variables or {}, largest_file, options)
    )
    process.start()
    theirs.close()
    return process, ours


def finish(process, pipe):
    """Its exit code and its output."""
    output = b"".join(iter(lambda: os.read(pipe.fileno(), 1 << 16), b""))
    process.join()
    return process.exitcode, output.decode()


def refit_aside(root, **options):
    """As the command does it, without its seconds of imports. Returns what it printed."""
    code, output = finish(*start_refit(root, **options))
    assert (code, "Traceback" in output) == (0, False), output
    return output


def _refit(root, pipe, variables, largest_file, options):
    import typer

    from dagster_project.__main__ import refit
    from pipelines.plumbing.process import exit_on_mistakes
    from pipelines.plumbing.progress import log_to_stderr
    from tests.support.workspaces import without_pictures

    # A collection would otherwise copy every page that this process shares with its parent.
    gc.freeze()
    for stream in (1, 2):
        os.dup2(pipe.fileno(), stream)
    os.chdir(root)
    os.environ.update(variables)
    if largest_file:
        resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    log_to_stderr()
    try:
        with exit_on_mistakes(), without_pictures():
            refit(**options)
    except typer.Exit as done:
        sys.exit(done.exit_code)
