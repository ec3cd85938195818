"""A workspace's git and DVC repositories."""

import contextlib
import logging
import shutil
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from dvc.exceptions import DvcException
from dvc.repo import Repo
from scmrepo.git import Git

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import flush, write_text
from pipelines.workflow.integrations.dvc_files import DVC_FILE
from pipelines.workflow.integrations.dvc_params import unreadable_by_dvc
from pipelines.workflow.workspace import paths


def start_repositories(root: Path) -> None:
    """Do what is missing of `git init` and `dvc init`. Nothing is committed."""
    if not (root / ".git").exists():
        Git.init(str(root)).close()
    if not (root / ".dvc").exists():
        with (
            _dvc_errors("DVC could not be set up"),
            Repo.init(str(root)) as repo,
            repo.config.edit() as config,
        ):
            config["core"].update(analytics=False, check_update=False)


def record_refit(root: Path, folder: Path) -> None:
    """Put a refit's source and outputs into DVC's cache, and write its dvc.lock.

    The folder is made a repository of its own for the moment. It can then be recorded before it is
    moved into place, without the workspace's lock and without reading every other refit.
    """
    start_repositories(root)
    with _dvc_errors("DVC could not record the refit"):
        with Repo(str(root)) as workspace:
            cache = {**workspace.config["cache"], "dir": workspace.cache.local_cache_dir}
        shutil.rmtree(hidden := folder / ".dvc", ignore_errors=True)
        hidden.mkdir()
        config = {"core": {"no_scm": True, "site_cache_dir": str(hidden / "site")}, "cache": cache}
        with contextlib.chdir(folder), Repo(str(folder), config=config) as repo:
            repo.add(paths.SOURCE)
            # As `repo.commit` does, but without the run cache, which takes half of its time.
            stages = [stage for stage in repo.index.stages if not stage.is_data_source]
            with repo.lock:
                for stage in stages:
                    stage.save(run_cache=False)
                    stage.commit()
                stages[0].dvcfile.dump_stages(stages, update_pipeline=False)
            cached = [Path(out.fs_path) for out in repo.index.outs if out.use_cache]
            stored = chain.from_iterable(repo.index.used_objs().values())
            flush(*(Path(repo.cache.local.oid_to_path(entry.value)) for entry in stored))
        shutil.rmtree(hidden)
    for parent in {path.parent for path in cached}:
        lines = sorted(f"/{path.name}\n" for path in cached if path.parent == parent)
        write_text(parent / ".gitignore", "".join(lines))
    # Git for Windows would change the line ends, and DVC would then find the files changed.
    write_text(folder / ".gitattributes", "* -text\n")


def push_refit(root: Path, folder: Path) -> bool:
    """To the default remote, if there is one."""
    start_repositories(root)
    targets = [str((folder / name).relative_to(root)) for name in (DVC_FILE, f"{paths.SOURCE}.dvc")]
    failure = f"{paths.shown(folder)} is sealed, but DVC could not push it"
    with _dvc_errors(failure), contextlib.chdir(root), Repo(str(root), _wait_for_lock=True) as repo:
        if not repo.config["core"].get("remote"):
            return False
        if fault := unreadable_by_dvc(root):
            raise LoanlensError(f"{failure}. {fault} Then run `dvc push`.")
        repo.push(targets)
    return True


def check_out(root: Path, outputs: list[Path], failure: str) -> None:
    """Fetch those of these outputs that DVC's cache has."""
    with _dvc_errors(failure), contextlib.chdir(root), Repo(str(root), _wait_for_lock=True) as repo:
        repo.checkout([str(path.relative_to(root)) for path in outputs], allow_missing=True)


@contextlib.contextmanager
def _dvc_errors(failure: str) -> Iterator[None]:
    logger = logging.getLogger("dvc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    except DvcException as error:
        raise LoanlensError(f"{failure}: {error}") from None
    finally:
        logger.setLevel(level)
