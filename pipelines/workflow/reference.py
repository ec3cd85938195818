"""docs/reference.md, from the schema of params.yaml."""

import dataclasses
import json
import types
import typing
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from pipelines.workflow.workspace.params import Params

_HEAD = """\
# Reference

Every key of `params.yaml`, generated from its schema. [Parameters](parameters.md) explains them.
`P` is a portfolio's section, and `*` a name of your choice.

| Key | Values | Default |
|---|---|---|
"""
_NAMES = {int: "whole number", float: "number", str: "text", bool: "true or false"}
_LIMITS = {"ge": "from", "gt": "above", "le": "to", "lt": "below"}


def reference() -> str:
    return _HEAD + "".join(dict.fromkeys(_rows(Params, "")))


def _fields(section: Any) -> Iterator[tuple[str, FieldInfo]]:
    if issubclass(section, BaseModel):
        yield from section.model_fields.items()
        return
    hints = typing.get_type_hints(section, include_extras=True)
    for field in dataclasses.fields(section):
        yield field.name, FieldInfo.from_annotated_attribute(hints[field.name], field.default)


def _rows(section: Any, prefix: str) -> Iterator[str]:
    for name, field in _fields(section):
        key = (prefix + name).replace("portfolios.*", "P")
        if key == "refit":
            continue
        if sections := list(_sections(field.annotation, key)):
            yield from (row for inner, path in sections for row in _rows(inner, f"{path}."))
            continue
        default = "required"
        if not field.is_required():
            value = field.get_default(call_default_factory=True, validated_data={})
            default = (
                f"`{json.dumps(to_jsonable_python(value))}`"
                if value not in (None, [], {}, ())
                else ""
            )
        yield f"| `{key}` | {_values(field.annotation, field.metadata)} | {default} |\n"


def _sections(kind: Any, path: str) -> Iterator[tuple[Any, str]]:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (dict, list):
        yield from _sections(parts[-1], f"{path}.*" if origin is dict else f"{path}[]")
    elif origin:
        yield from (
            found
            for part in parts[: 1 if origin is Annotated else None]
            for found in _sections(part, path)
        )
    elif isinstance(kind, type) and (issubclass(kind, BaseModel) or dataclasses.is_dataclass(kind)):
        yield kind, path


def _values(kind: Any, limits: Any = ()) -> str:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return _values(parts[0], FieldInfo.from_annotation(kind).metadata)
    if origin is Literal:
        return ", ".join(f"`{part}`" for part in parts)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(_values(part) for part in parts if part is not type(None))
    if origin:
        return (
            f"by name: {_values(parts[-1])}" if origin is dict else f"list of {_values(parts[0])}"
        )
    ends = (
        f" {word} {getattr(limit, key):,}"
        for limit in limits
        for key, word in _LIMITS.items()
        if hasattr(limit, key)
    )
    return _NAMES.get(kind, kind.__name__.lower()) + "".join(ends)


if __name__ == "__main__":
    print(reference(), end="")
