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

_Entry = tuple[str, Node, tuple[str, ...]]
"""A node's dotted key, the node, and the kinds that DVC takes in its place."""
_TEXTS = (":str", ":merge")
_PLAIN = (":str", ":int", ":float", ":bool", ":null", ":map", ":seq", ":omap")


def respell_for_dvc(root: Path) -> None:
    """Quote each date, and each key that is not text, and save the file as UTF-8.

    DVC fails on a date, and on a key that is a number or a flag. The settings mean the same
    afterwards, and every other character of the file stays.

    Parameters
    ----------
    root
        The workspace's folder.
    """
    text, is_utf8, nodes = _parsed(root / PARAMS_FILE)
    odd = _odd(nodes)
    for node in sorted(odd, key=lambda node: -node.end_mark.index):
        start, end = node.end_mark.index - len(node.value), node.end_mark.index
        # An anchor can stand before the value, and stays. A tag would outweigh the quotes.
        if not isinstance(node, ScalarNode) or "!" in text[node.start_mark.index : start]:
            raise LoanlensError(
                f"{PARAMS_FILE}, line {node.start_mark.line + 1}: DVC cannot read {odd[node]}. "
                "Write it without a !! tag, as text in quotes or as a list in [ ]."
            )
        is_date = str(node.tag).endswith(":timestamp")
        meaning = node.value if is_date else YAML(typ="safe").load(node.value)
        text = text[:start] + json.dumps(str(meaning)) + text[end:]
    if odd or not is_utf8:
        write_text(root / PARAMS_FILE, text)
        log.info(f"Rewrote {PARAMS_FILE} so that DVC can read {listed(odd.values()) or 'it'}.")
    scalars = ((key, node.value) for key, node, _ in nodes if isinstance(node, ScalarNode))
    if marked := [key for key, value in scalars if value == "???" or "${" in value]:
        log.warning(
            f"`dvc exp run -S` cannot read the ??? or ${{ in {listed(marked)}. Edit {PARAMS_FILE} "
            "and run `dvc exp run` without -S."
        )


def unreadable_by_dvc(root: Path) -> str | None:
    """A message that says what DVC cannot read in the params.yaml of `root`, if there is any."""
    _, is_utf8, nodes = _parsed(root / PARAMS_FILE)
    if (odd := listed(_odd(nodes).values())) or not is_utf8:
        return f"DVC cannot read {odd or 'it'} as {PARAMS_FILE} is written. Run `loanlens sync`."
    return None


def _parsed(file: Path) -> tuple[str, bool, list[_Entry]]:
    """The text of a file that is valid YAML, whether it was saved as UTF-8, and its nodes."""
    read_yaml(file)
    content = file.read_bytes()
    is_utf8 = not content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-8-sig" if is_utf8 else "utf-16")
    return text, is_utf8, list(_walk(YAML(typ="safe", pure=True).compose(text), "", set()))


def _walk(node: Node | None, key: str, seen: set[Node]) -> Iterator[_Entry]:
    """Each node once, however many aliases it has."""
    if node is None or node in seen:
        return
    seen.add(node)
    yield key, node, _PLAIN
    for item in node.value if isinstance(node, SequenceNode) else ():
        yield from _walk(item, key, seen)
    for name, value in node.value if isinstance(node, MappingNode) else ():
        inner = f"{key}.{name.value}".removeprefix(".")
        yield inner, name, _TEXTS
        yield from _walk(value, inner, seen)


def _odd(nodes: list[_Entry]) -> dict[Node, str]:
    return {node: key for key, node, kinds in nodes if not str(node.tag).endswith(kinds)}
