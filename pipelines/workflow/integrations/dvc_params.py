"""What Loanlens takes in params.yaml and DVC does not, and how it is respelled for both."""

import codecs
import json
from collections.abc import Iterator
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from pipelines.plumbing.errors import LoanlensError, listed
from pipelines.plumbing.progress import log
from pipelines.plumbing.storage import write_text
from pipelines.workflow.workspace.paths import PARAMS_FILE
from pipelines.workflow.workspace.yaml_files import read_yaml

_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_TEXTS = ("str", "merge")
_PLAIN = ("str", "int", "float", "bool", "null", "map", "seq", "omap")


def respell_for_dvc(root: Path) -> None:
    """Quote each date, and each key that is not text, and save the file as UTF-8.

    DVC fails on a date, and on a key that is a number or a flag. The settings mean the same
    afterwards, and every other character of the file stays.

    Parameters
    ----------
    root
        The workspace's folder.
    """
    file = root / PARAMS_FILE
    text, is_utf8 = _text_of(file)
    odd = _odd_nodes(text)
    for node in sorted(odd, key=lambda node: -node.end_mark.index):
        start, end = node.end_mark.index - len(node.value), node.end_mark.index
        # An anchor can stand before the value, and stays. A tag would outweigh the quotes.
        if not isinstance(node, ScalarNode) or "!" in text[node.start_mark.index : start]:
            raise LoanlensError(
                f"{PARAMS_FILE}, line {node.start_mark.line + 1}: DVC cannot read {odd[node]}. "
                "Write it without a !! tag, as text in quotes or as a list in [ ]."
            )
        meaning = node.value if _kind(node) == "timestamp" else YAML(typ="safe").load(node.value)
        text = text[:start] + json.dumps(str(meaning)) + text[end:]
    if odd or not is_utf8:
        write_text(file, text)
        log.info(f"Rewrote {PARAMS_FILE} so that DVC can read {_named(odd)}.")
    if marked := [
        key
        for key, node, _ in _walk(_tree(text))
        if isinstance(node, ScalarNode) and (node.value == "???" or "${" in node.value)
    ]:
        log.warning(
            f"`dvc exp run -S` cannot read the ??? or ${{ in {listed(marked)}. Edit {PARAMS_FILE} "
            "and run `dvc exp run` without -S."
        )


def unreadable_by_dvc(root: Path) -> str | None:
    """A message that says what DVC cannot read in the params.yaml of `root`, if there is any."""
    text, is_utf8 = _text_of(root / PARAMS_FILE)
    if (odd := _odd_nodes(text)) or not is_utf8:
        return f"DVC cannot read {_named(odd)} as {PARAMS_FILE} is written. Run `loanlens sync`."
    return None


def _text_of(file: Path) -> tuple[str, bool]:
    """The text of a file that is valid YAML, and whether it was saved as UTF-8."""
    read_yaml(file)
    content = file.read_bytes()
    is_utf8 = not content.startswith(_UTF16)
    return content.decode("utf-8-sig" if is_utf8 else "utf-16"), is_utf8


def _named(odd: dict[Node, str]) -> str:
    return listed(odd.values()) if odd else "it"


def _tree(text: str) -> Node:
    return YAML(typ="safe", pure=True).compose(text)


def _odd_nodes(text: str) -> dict[Node, str]:
    """Each with its dotted key."""
    return {
        node: key
        for key, node, is_key in _walk(_tree(text))
        if _kind(node) not in (_TEXTS if is_key else _PLAIN)
    }


def _kind(node: Node) -> str:
    return str(node.tag).rpartition(":")[2]


def _walk(top: Node | None) -> Iterator[tuple[str, Node, bool]]:
    """Each node once, however many aliases it has, with its dotted key and whether it is a key."""
    waiting, seen = [("", top)] if top else [], set()
    while waiting:
        key, node = waiting.pop()
        if node in seen:
            continue
        seen.add(node)
        yield key, node, False
        if isinstance(node, SequenceNode):
            waiting += [(key, item) for item in reversed(node.value)]
        elif isinstance(node, MappingNode):
            for name, value in reversed(node.value):
                inner = f"{key}.{name.value}".removeprefix(".")
                yield inner, name, True
                waiting.append((inner, value))
