"""A refit's verdicts: as verdicts.json, and as checks for Dagster."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from pipelines.plumbing.storage import read_json, write_json
from pipelines.quality.results import CheckResult
from pipelines.validation.judgement.verdicts import AREAS, Verdict
from pipelines.workflow.workspace import paths

Verdicts = dict[str, dict[str, Verdict]]
"""By model and area."""


def write_verdicts(folder: Path, verdicts: Verdicts) -> None:
    content = {
        model: {area: asdict(verdict) for area, verdict in by_area.items()}
        for model, by_area in verdicts.items()
    }
    write_json(folder / paths.VERDICTS, content)


def read_verdicts(folder: Path) -> Verdicts:
    """A refit of format 1 has none."""
    file = folder / paths.VERDICTS
    return {
        model: {area: Verdict(**verdict) for area, verdict in by_area.items()}
        for model, by_area in (read_json(file) if file.exists() else {}).items()
    }


def verdict_checks(verdicts: Mapping[str, Verdict]) -> list[CheckResult]:
    """Amber is a warning and red an error, though neither stops a refit."""
    return [
        CheckResult(
            name=area,
            description=AREAS[area],
            severity="critical" if verdict.colour == "red" else "warning",
            findings=[verdict.sentence] if verdict.colour != "green" else [],
        )
        for area, verdict in verdicts.items()
    ]
