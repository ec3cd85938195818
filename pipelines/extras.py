"""How to get the libraries that only some features need."""

from importlib.metadata import PackageNotFoundError, requires

from packaging.requirements import Requirement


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
