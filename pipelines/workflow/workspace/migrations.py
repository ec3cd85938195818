"""Bringing the content of an earlier format's params.yaml up to today's."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from pipelines.loans.tapes.behaviour_names import ON_SCHEDULE
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.progress import log
from pipelines.workflow.workspace.paths import PARAMS_FILE
from pipelines.workflow.workspace.yaml_files import read_yaml

FORMAT_VERSION = 4
# Defaults of their day that `init` wrote into the file, each with the last format that had it.
_WRITTEN_BY_INIT = (
    ("models.dropout.members", 1, 1),
    ("models.dropout.keep", 0.75, 1),
    ("portfolios.*.provision.lgd", 0.45, 3),
    ("portfolios.*.losses.lgd", 0.45, 3),
    ("portfolios.*.losses.ead", 1.0, 3),
)
_REASONS_IN_FORMAT_2 = {"baseline": "neutral", "if_blank": "{label}"}


def migrate(content: Any) -> list[str]:
    """Change the content in place, and name the settings that it loses.

    A working file then means what a new one means. A sealed refit's keeps what its scores rest on.
    What is malformed is passed on, for the checks to name.
    """
    version = content.get("format_version") if isinstance(content, dict) else None
    if not (isinstance(version, int) and 1 <= version < FORMAT_VERSION):
        return []
    content["format_version"] = FORMAT_VERSION
    lines = Path(__file__).with_name("dropped_settings.txt").read_text("utf-8").splitlines()
    dropped = [line for line in lines if line and not line.startswith("#")]
    lost = [found for key in dropped for found in _drop(content, key)]
    lost += _drop(content, "portfolios.*.validation.tolerance", None)
    if not content.get("refit"):
        for key, default, last_format in _WRITTEN_BY_INIT:
            lost += _drop(content, key, default) if version <= last_format else []
        for portfolio in content.get("portfolios", {}).values():
            _measure_against_the_schedule(portfolio)
        return lost
    for portfolio in content.get("portfolios", {}).values():
        if version <= 2:
            portfolio["reasons"] = _REASONS_IN_FORMAT_2 | portfolio.get("reasons", {})
        if portfolio.get("panel") or not (portfolio.get("tape") or {"file": True}).get("file"):
            # Every default was spelled out, and these had no effect.
            portfolio.pop("losses", None)
    return lost


def _measure_against_the_schedule(portfolio: Any) -> None:
    """A tape with terms gets the features that allow for them, in place of those that do not."""
    with suppress(KeyError, TypeError, AttributeError):
        use, tape = portfolio["features"]["use"], portfolio["tape"]
        if tape.get("term") or tape.get("maturity"):
            use[:] = [ON_SCHEDULE.get(name, name) for name in use]


def warn_of_old_format(root: Path, *, is_unattended: bool = False) -> None:
    """Before fitting from an old file, say what is not as it is written. Unattended, refuse."""
    content = read_yaml(root / PARAMS_FILE)
    if (version := content.get("format_version", FORMAT_VERSION)) == FORMAT_VERSION:
        return
    said = f"{PARAMS_FILE} has format {version}, and is read with the defaults of {FORMAT_VERSION}."
    if lost := migrate(content):
        said += f" These of its settings have no effect: {', '.join(lost)}."
    if is_unattended:
        raise LoanlensError(f"A scheduled refit waits for `loanlens upgrade`. {said}")
    log.warning(f"{said} Run `loanlens upgrade`.")


def _drop(section: Any, key: str, *values: Any) -> list[str]:
    """Delete a dotted key, in which * is any name. With `values`, only where it has one of them."""
    first, _, rest = key.partition(".")
    names = [name for name in section if first in ("*", name)] if isinstance(section, dict) else []
    if rest:
        return [f"{name}.{key}" for name in names for key in _drop(section[name], rest, *values)]
    names = [name for name in names if not values or section[name] in values]
    for name in names:
        del section[name]
    return names
