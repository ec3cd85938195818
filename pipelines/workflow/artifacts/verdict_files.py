"""A refit's verdicts and its best model, from the small files that git carries."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipelines.models.catalog import without_benchmarks
from pipelines.plumbing.storage import read_json
from pipelines.quality.results import CheckResult
from pipelines.validation.judgement.verdicts import AREAS, Verdict
from pipelines.workflow.workspace import paths

Verdicts = dict[str, dict[str, Verdict]]
"""By model and area."""


def stored(file: Path) -> dict[str, Any]:
    """The content of a JSON file that an older refit lacks."""
    return read_json(file) if file.exists() else {}


def read_verdicts(folder: Path) -> Verdicts:
    return {
        model: {area: Verdict(**verdict) for area, verdict in by_area.items()}
        for model, by_area in stored(folder / paths.VERDICTS).items()
    }


def best_of(folder: Path) -> str:
    """The model that a refit proposes or, failing that, its lowest validation deviance."""
    proposed = stored(folder / paths.CANDIDATES).get("put_forward")
    return proposed or best_model(read_json(folder / paths.METRICS))


def best_model(metrics: Mapping[str, Any]) -> str:
    """The lowest validation deviance in `metrics.json`. A benchmark counts only if it is alone."""
    names = without_benchmarks(metrics) or metrics
    return min(names, key=lambda name: metrics[name]["validation"]["deviance"])


def verdict_checks(
    verdicts: Mapping[str, Verdict], descriptions: Mapping[str, str] = AREAS
) -> list[CheckResult]:
    """For Dagster. Amber is a warning and red an error, though neither stops a refit."""
    return [
        CheckResult(
            name=name,
            description=descriptions[name],
            severity="critical" if verdict.colour == "red" else "warning",
            findings=[verdict.sentence] if verdict.colour != "green" else [],
        )
        for name, verdict in verdicts.items()
    ]
