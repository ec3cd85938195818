"""Moving a workspace's params.yaml up to today's format, and so to today's defaults."""

from pathlib import Path

from ruamel.yaml import YAML

from pipelines.losses.provision.staging import ASSUMED_LGD
from pipelines.models.base.settings import DROPOUT_IN_FORMAT_1
from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import replacing
from pipelines.workflow.integrations.dvc_files import write_working_pipeline
from pipelines.workflow.workspace.params import FORMAT_VERSION, read_params
from pipelines.workflow.workspace.paths import PARAMS_FILE
from pipelines.workflow.workspace.yaml_files import write_yaml


def upgrade_workspace(root: Path) -> int:
    """Give the format that it had. Its comments, its own settings and its refits are kept."""
    read_params(root)
    file = root / PARAMS_FILE
    before = file.read_bytes()
    yaml = YAML()
    yaml.preserve_quotes = True
    content = yaml.load(before)
    version = int(content.get("format_version", FORMAT_VERSION))
    if version < FORMAT_VERSION:
        content["format_version"] = FORMAT_VERSION
        dropout = (content.get("models") or {}).get("dropout") or {}
        # Format 1 wrote these defaults of its own into the file.
        for key in ("members", "keep") if version == 1 else ():
            if dropout.get(key) == DROPOUT_IN_FORMAT_1[key]:
                del dropout[key]
        for section in content["portfolios"].values():
            # `init` wrote this default into the file, where it hides the tape's own losses.
            if (section.get("provision") or {}).get("lgd") == ASSUMED_LGD:
                section["provision"]["lgd"] = "observed"
        write_yaml(file, content)
    try:
        write_working_pipeline(root)
    except (LoanlensError, OSError):
        with replacing(file) as draft:
            draft.write_bytes(before)
        raise
    return version
