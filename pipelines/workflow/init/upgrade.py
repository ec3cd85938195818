"""Moving a workspace's params.yaml up to today's format, and so to today's defaults."""

from pathlib import Path

from ruamel.yaml import YAML

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import replacing
from pipelines.workflow.integrations.dvc_files import write_working_pipeline
from pipelines.workflow.workspace.migrations import migrate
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
        migrate(content)
        write_yaml(file, content)
    try:
        write_working_pipeline(root)
    except (LoanlensError, OSError):
        with replacing(file) as draft:
            draft.write_bytes(before)
        raise
    return version
