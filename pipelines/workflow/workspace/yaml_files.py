"""Reading and writing YAML 1.2, as DVC does: `NO` and `2012-12` are text."""

import copy
import io
from functools import lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.reader import ReaderError

from pipelines.plumbing.errors import LoanlensError
from pipelines.plumbing.storage import write_text


def read_yaml(path: Path) -> Any:
    try:
        return copy.deepcopy(_parsed(path.read_bytes()))
    except (YAMLError, ValueError) as error:
        if isinstance(error, ReaderError) and error.encoding != "unicode":
            raise LoanlensError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from None
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise LoanlensError(f"{path.name}{line} is not valid YAML: {cause[:200]}.") from None


@lru_cache(maxsize=32)
def _parsed(content: bytes) -> Any:
    """Every step reads the same params.yaml, and the parser is slow."""
    return YAML(typ="safe", pure=True).load(content)


def styled(content: Any) -> Any:
    """Content that can take comments, with lists of plain values on one line."""
    if isinstance(content, dict):
        return CommentedMap({key: styled(value) for key, value in content.items()})
    if not isinstance(content, list | tuple):
        return content
    node = CommentedSeq(map(styled, content))
    if not any(isinstance(item, dict | list | tuple) for item in content):
        node.fa.set_flow_style()
    return node


def write_yaml(path: Path, content: Any, *, heading: str = "") -> None:
    yaml, text = YAML(), io.StringIO()
    # Folding a long line can change a name that has spaces in it.
    yaml.width = 1 << 30
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.ignore_aliases = lambda data: True
    yaml.dump(content, text)
    comment = "".join(f"# {line}\n" for line in heading.splitlines())
    write_text(path, comment + text.getvalue())
