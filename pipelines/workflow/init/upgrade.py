"""Rewriting a workspace's params.yaml in today's format."""

from difflib import SequenceMatcher
from pathlib import Path

from ruamel.yaml import YAML

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import replacing, write_text
from pipelines.workflow.integrations.dvc_files import write_working_pipeline
from pipelines.workflow.workspace.migrations import FORMAT_VERSION, migrate
from pipelines.workflow.workspace.params import read_params
from pipelines.workflow.workspace.paths import PARAMS_FILE
from pipelines.workflow.workspace.yaml_files import write_yaml


def upgrade_workspace(root: Path) -> tuple[int, list[str]]:
    """Give the format that it had, and the settings that it loses. Its comments are kept."""
    read_params(root)
    file, yaml, lost = root / PARAMS_FILE, YAML(), []
    before, yaml.preserve_quotes = file.read_bytes(), True
    content = yaml.load(before)
    try:
        if (version := content.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            write_yaml(file, content)
            whole, lost = file.read_text("utf-8"), migrate(content)
            write_yaml(file, content)
            write_text(file, _with_comments(file.read_text("utf-8"), whole))
        write_working_pipeline(root)
    except (LoanlensError, OSError):
        with replacing(file) as draft:
            draft.write_bytes(before)
        raise
    return version, lost


def _with_comments(text: str, whole: str) -> str:
    """ruamel.yaml deletes the comments below a key along with it, so they are put back."""
    old, new, lines = whole.splitlines(True), text.splitlines(True), []
    for _, start, end, first, last in SequenceMatcher(None, old, new, autojunk=False).get_opcodes():
        gone = [line for line in old[start:end] if line not in new[first:last]]
        lines += new[first:last] + [line for line in gone if line.lstrip().startswith("#")]
    return "".join(lines)
