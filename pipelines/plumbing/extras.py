"""How to get the libraries that only some features need."""

import importlib
from importlib.metadata import PackageNotFoundError, requires
from typing import Any

from packaging.requirements import Requirement

from pipelines.plumbing.errors import LoanlensError


def requirements_of(extra: str | None = None) -> list[Requirement]:
    """What the installed Loanlens declares.

    Parameters
    ----------
    extra
        The name of an extra in pyproject.toml, for what that adds. Without it, what every
        installation has.
    """
    declared = [Requirement(line) for line in requires("loanlens") or ()]
    if extra is None:
        return [needed for needed in declared if not needed.marker or needed.marker.evaluate()]
    return [
        needed for needed in declared if needed.marker and needed.marker.evaluate({"extra": extra})
    ]


def optional_library(name: str, extra: str, *, needed_by: str) -> Any:
    """Import a library, or say how to install it.

    Parameters
    ----------
    name, extra
        The module, and the extra in pyproject.toml that brings it.
    needed_by
        What the message opens with.
    """
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        raise LoanlensError(f"{needed_by} needs {name}. Run `{install_command(extra)}`.") from None


def install_command(extra: str) -> str:
    """The pip command for an extra's libraries, in quotes that every shell takes.

    It names the libraries themselves. Loanlens is not on PyPI, where anyone could take its name.

    Parameters
    ----------
    extra
        The name of an extra in pyproject.toml.

    >>> install_command("postgres")
    'pip install "psycopg[binary]>=3.2"'
    """
    try:
        wanted = [str(needed).partition(";")[0].strip() for needed in requirements_of(extra)]
    except PackageNotFoundError:
        # The copy that an MLflow model carries is not installed, and the model lists its needs.
        return "pip install -r requirements.txt"
    return "pip install " + " ".join(f'"{name}"' for name in wanted)
