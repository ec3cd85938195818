"""The base of every section of params.yaml, and plain wording for what is wrong with one."""

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from pipelines.plumbing.errors import LoanlensError, quoted

T = TypeVar("T")
STRICT_KEYS = ConfigDict(extra="forbid", allow_inf_nan=False)


def _as_text(value: Any) -> Any:
    """YAML reads `1` and `true` as a number and a flag, but a label or a name is text."""
    return str(value) if isinstance(value, bool | int | float) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | bool | int | float) else value


_PLAIN = str | float | bool
Label = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=_PLAIN)]
Labels = Annotated[
    list[Label], BeforeValidator(_as_list, json_schema_input_type=list[_PLAIN] | _PLAIN)
]
Count = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
OpenShare = Annotated[float, Field(gt=0, lt=1)]


class Section(BaseModel):
    """Frozen settings that refuse unknown keys."""

    model_config = ConfigDict(**STRICT_KEYS, frozen=True, defer_build=True)


def checked(validate: Callable[[Any], T], values: Any, *, where: str) -> T:
    """Run a pydantic validator, and turn what it finds into one message that names each key."""
    try:
        return validate(values)
    except ValidationError as error:
        faults = dict.fromkeys(
            _describe(fault)
            for fault in error.errors()
            if fault["type"] != "default_factory_not_called"
        )
        raise LoanlensError(f"{where}: " + " ".join(list(faults)[:3])) from None


def checked_as(kind: Any, value: Any, *, where: str) -> Any:
    """One argument, checked against a type."""
    return checked(TypeAdapter(dict[str, kind]).validate_python, {where: value}, where="Argument")[
        where
    ]


def settings_of(estimator: Any, settings: type[T]) -> T:
    """An estimator's arguments, checked against the dataclass that declares them."""
    kind: Any = settings
    values = {field.name: getattr(estimator, field.name) for field in fields(kind)}
    return checked(_adapter(kind).validate_python, values, where=type(estimator).__name__)


@cache
def _adapter(settings: type) -> TypeAdapter[Any]:
    return TypeAdapter(settings)


def _describe(fault: Any) -> str:
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"unknown key {key}. Correct or remove it; the manual's Parameters lists all."
    if fault["type"] == "missing":
        return f"the key {key} is required."
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
    expected = (
        "should hold keys and values"
        if fault["type"].endswith("_type")
        and (fault["type"].startswith(("model", "dataclass", "dict")))
        else fault["msg"].removeprefix("Input ")
    )
    return f"{key or 'the file'} is {quoted(fault['input'])}: {expected}."
