"""docs/reference/parameters.md, from the classes of the settings."""

import json
import types
import typing
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from pipelines.models.base.settings import ModelSettings
from pipelines.models.neural.settings import NetworkSettings
from pipelines.workflow.workspace.params import Params
from pipelines.workflow.workspace.schema import description_of, fields_of, sections_in

_HEAD = """\
# Parameters

This page lists every key of `params.yaml`. It is generated from the classes that check the file.
An unknown key is refused by name, and a key that is left out has its default. In a heading, `P`
stands for a portfolio's section, `portfolios.<name>`, and `*` for a name of your choice.

The keys under `training`, `models`, `P.binning` and `P.preparation` are also the estimators'
arguments in Python.
[Your editor can complete and check the keys](../how-to/settings.md#get-help-from-your-editor).
"""
_SHARED: dict[Any, tuple[str, str]] = {
    ModelSettings: ("models.<model>", "Every model but the hybrid has this key."),
    NetworkSettings: (
        "models.<network>",
        "Each of `localglmnet`, `tlfn` and `dropout` has these keys.",
    ),
}
_TABLE = "| Key | Meaning | Values | Default |\n|---|---|---|---|\n"
_NAMES = {int: "whole number", float: "number", str: "text", bool: "true or false"}
_LIMITS = {"ge": "from", "gt": "above", "le": "to", "lt": "below"}


def reference() -> str:
    """The page, as Markdown."""
    return _HEAD + "".join(_tables([Params], "", "", {})).replace("\n\n\n", "\n\n")


def _tables(sections: list[Any], path: str, said: str, shown: dict[Any, str]) -> Iterator[str]:
    """One for these alternatives, then those of the sections inside them.

    `shown` has the path at which each class's keys were listed, so that none is listed twice.
    """
    hashes = "###" if "." in path.removeprefix("P.") else "##"
    yield f"\n{hashes} {f'`{path}`' if path else 'The top level'}\n\n"
    yield f"{said}\n\n" if said else ""
    listed = [base for base in sections[0].__mro__ if base in shown]
    inherited = {key for key, _ in fields_of(listed[0])} if listed else set()
    rows, inner = dict[str, list[tuple[str, str, str]]](), []
    for section in sections:
        shown.setdefault(section, path)
        for key, field in fields_of(section):
            if key in inherited or (section is Params and key == "refit"):
                continue
            where = f"{path}.{key}".removeprefix(".")
            meaning = description_of(section, key)
            if found := list(sections_in(field.annotation, where)):
                inner.append(([kind for kind, _ in found], found[0][1], meaning))
            else:
                values = _values(field.annotation, field.metadata)
                rows.setdefault(key, []).append((meaning, values, _default(field)))
    if listed:
        yield f"It takes the keys of `{shown[listed[0]]}`{', and these:' if rows else '.'}\n\n"
    if rows:
        yield _TABLE + "".join(_row(key, forms) for key, forms in rows.items())
    for base, (where, meaning) in _SHARED.items() if path == "models" else ():
        yield from _tables([base], where, meaning, shown)
    for kinds, where, meaning in inner:
        yield from _tables(kinds, where.replace("portfolios.*", "P"), meaning, shown)


def _row(key: str, forms: list[tuple[str, str, str]]) -> str:
    """`forms` are the key's meaning, values and default in each alternative that has it."""
    meaning, values, default = forms[-1]
    if len({form[0] for form in forms}) > 1:
        meaning = " ".join(f"{values}: {meaning}" for meaning, values, _ in forms)
        values = ", ".join(form[1] for form in forms)
    return f"| `{key}` | {meaning} | {values} | {default} |\n"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True, validated_data={})
    return "" if value in (None, [], {}, ()) else f"`{json.dumps(to_jsonable_python(value))}`"


def _values(kind: Any, limits: Any = ()) -> str:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return _values(parts[0], FieldInfo.from_annotation(kind).metadata)
    if origin is Literal:
        return ", ".join(f"`{part}`" for part in parts)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_values(part) for part in parts if part is not type(None))
    if origin is dict:
        return f"by name: {_values(parts[-1])}"
    if origin:
        return f"list of {_values(parts[0])}"
    bounds = [(limit, key) for limit in limits for key in _LIMITS if hasattr(limit, key)]
    ends = (f" {_LIMITS[key]} {getattr(limit, key):,}" for limit, key in bounds)
    return _NAMES.get(kind, kind.__name__.lower()) + "".join(ends)


if __name__ == "__main__":
    print(reference(), end="")
