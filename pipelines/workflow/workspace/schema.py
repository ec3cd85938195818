"""The keys of params.yaml as their classes declare and describe them, and their JSON Schema."""

import ast
import dataclasses
import inspect
import sys
import typing
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Annotated, Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from pipelines.models.catalog import MODELS
from pipelines.workflow.workspace.params import Params


def fields_of(section: Any) -> Iterator[tuple[str, FieldInfo]]:
    """The keys of `section`, a pydantic model or a dataclass."""
    if issubclass(section, BaseModel):
        yield from section.model_fields.items()
        return
    hints = typing.get_type_hints(section, include_extras=True)
    for field in dataclasses.fields(section):
        yield field.name, FieldInfo.from_annotated_attribute(hints[field.name], field.default)


def sections_in(kind: Any, path: str = "") -> Iterator[tuple[Any, str]]:
    """The sections that a key of the type `kind` can hold, each with its `path` of keys."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (dict, list):
        yield from sections_in(parts[-1], f"{path}.*" if origin is dict else f"{path}[]")
    elif origin:
        for part in parts[:1] if origin is Annotated else parts:
            yield from sections_in(part, path)
    elif isinstance(kind, type) and (issubclass(kind, BaseModel) or dataclasses.is_dataclass(kind)):
        yield kind, path


def description_of(section: Any, key: str) -> str:
    """The docstring under `key`, in `section` or in the nearest of its bases that has one."""
    if section.__name__ == "Models":
        return MODELS[key].description
    ours = (base for base in section.__mro__ if base.__module__.startswith("pipelines."))
    found = (_docstrings(base.__module__).get((base.__name__, key)) for base in ours)
    return next(filter(None, found), "")


@cache
def json_schema() -> dict[str, Any]:
    """For editors, which complete keys, explain them and mark a wrong one as it is typed."""
    schema = Params.model_json_schema()
    for section in _all_sections(Params):
        node = schema if section is Params else schema["$defs"][section.__name__]
        for key, entry in node["properties"].items():
            entry.pop("title", None)
            entry["description"] = description_of(section, key)
    # A tape settles it.
    schema["$defs"]["Outcome"].pop("required")
    return schema


def _all_sections(section: Any) -> set[Any]:
    inner = (kind for _, field in fields_of(section) for kind, _ in sections_in(field.annotation))
    return {section}.union(*map(_all_sections, inner))


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and attribute. Python keeps none of them, so they are read from the source."""
    found = {}
    for kind in ast.parse(inspect.getsource(sys.modules[module])).body:
        for line, after in pairwise(kind.body if isinstance(kind, ast.ClassDef) else []):
            match line, after:
                case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                    found[getattr(kind, "name", ""), name] = " ".join(text.split())
    return found
