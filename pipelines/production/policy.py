"""All that scoring needs beside a model. A refit writes it next to its bundles."""

import json
from pathlib import Path
from typing import Any, Self

from pydantic import Field

from pipelines.loans.panels.settings import Panel
from pipelines.loans.schema import FileFormat, Schema
from pipelines.loans.tapes.settings import Tape
from pipelines.losses.provision.settings import ProvisionBasis, ProvisionSettings
from pipelines.losses.settings import ProjectionSettings
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.sections import Section
from pipelines.production.settings import ReasonSettings, ScoringSettings

POLICY_FILE, FORMAT_VERSION = "policy.json", 2


class Provisioning(Section):
    """How a tape is read, and its loans valued."""

    tape: Tape
    amounts: Schema
    """The units and sizes of the tape's rate and amounts, whether or not a model reads them."""
    settings: ProvisionSettings
    basis: ProvisionBasis


class Policy(Section):
    format_version: int = FORMAT_VERSION
    id: str | None = None
    period: str | None = None
    """With `id`, the column that says whose each score is."""
    columns: Schema = Field(default_factory=dict)
    """The units and sizes that the training loans had."""
    usual_format: FileFormat = Field(default_factory=FileFormat)
    scoring: ScoringSettings = Field(default_factory=ScoringSettings)
    coverage: float = 0.9
    """Of the interval from `pd_low` to `pd_high`."""
    event: str = "default"
    rate: str = "PD"
    """With `event`, the words for what is predicted."""
    labels: dict[str, str] = Field(default_factory=dict)
    reasons: ReasonSettings = Field(default_factory=ReasonSettings)
    baselines: dict[str, dict[str, float]] = Field(default_factory=dict)
    """By model and feature, the contributions at the cut-off, if reasons start from there."""
    leaks: list[str] = Field(default_factory=list)
    """The features that the leakage guard flagged, and the user allowed."""
    miscalibrated: dict[str, str] = Field(default_factory=dict)
    """By model whose calibration is red, the verdict."""
    panel: Panel | None = None
    projection: ProjectionSettings = Field(default_factory=ProjectionSettings)
    provisioning: Provisioning | None = None

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        """Read a policy of any format. Saved MLflow models call this, so its name stays."""
        content = json.loads(json_data)
        if (version := content.get("format_version", 1)) > FORMAT_VERSION:
            raise LoanlensError(
                f"The model's {POLICY_FILE} has format {version}, and this version of Loanlens "
                f"reads up to format {FORMAT_VERSION}. Upgrade Loanlens."
            )
        return cls.model_validate(_from_format_1(content) if version == 1 else content, **options)


def read_policy(file: Path) -> Policy:
    """The policy in `file`."""
    try:
        return Policy.model_validate_json(file.read_bytes())
    except LoanlensError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise LoanlensError(
            f"{file} is missing or damaged. Restore it with `dvc checkout`, or refit."
        ) from None


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    """Only MLflow models have this format, and they neither value a tape nor project a pool."""
    served = ("id", "columns", "usual_format", "scoring", "labels", "reasons", "baselines")
    reasons = {"baseline": "neutral", "if_blank": "{label}"}
    silent = {"reasons": reasons, "coverage": content["scoring"].pop("level")}
    return silent | {key: content[key] for key in served if key in content}
