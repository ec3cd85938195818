"""A workspace's git and DVC repositories."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

from dvc.exceptions import DvcException
from dvc.repo import Repo
from filelock import FileLock
from scmrepo.git import Git

from pipelines.errors import LoanlensError
from pipelines.workflow import names
from pipelines.workflow.dvc_files import DVC_FILE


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
    """Put a refit's source and outputs into DVC's cache, and write its dvc.lock."""
    start_repositories(root)
    (root / ".dvc" / "tmp").mkdir(exist_ok=True)
    # DVC's own lock gives up after three seconds.
    with (
        FileLock(root / ".dvc" / "tmp" / "loanlens.lock"),
        _dvc_errors("DVC could not record the refit"),
        contextlib.chdir(root),
        Repo(str(root)) as repo,
    ):
        repo.add(str((folder / names.SOURCE).relative_to(root)))
        repo.commit(str((folder / DVC_FILE).relative_to(root)), force=True)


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
