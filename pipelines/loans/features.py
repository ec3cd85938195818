"""The `features` section of a portfolio: which columns the models read, and on what terms."""

import numbers
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from pipelines.loans.labels import label_key
from pipelines.plumbing.errors import quoted
from pipelines.plumbing.sections import Label, Labels, Section

_SIGNS = {"rising": 1, "falling": -1, "free": 0}


def _as_direction(value: Any) -> int | list[str]:
    if isinstance(value, list | tuple):
        levels = [str(level) for level in value]
        if len(levels) < 2 or len(set(map(label_key, levels))) < len(levels):
            raise ValueError("a list needs two levels or more, and each only once.")
        return levels
    if isinstance(value, str) and value in _SIGNS:
        return _SIGNS[value]
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value in (-1, 0, 1):
        return int(float(value))
    raise ValueError(
        f"{quoted(value)} is no direction. Give 1 if a higher value never lowers the PD, -1 if it "
        "never raises it, or a category's levels from the safest to the riskiest."
    )


Direction = Annotated[
    int | list[str], PlainValidator(_as_direction, json_schema_input_type=int | list[str])
]
Use = Literal["portfolio", "decision"]


def unfit_for(name: str, direction: int | list[str], kind: str | None) -> str:
    """Why a column of this type cannot have the direction, or nothing."""
    if direction and kind == "date":
        return (
            f"{quoted(name)} is a date, whose months have no order of risk. Give the direction to "
            "a number that is derived from it, such as an age in months."
        )
    if kind == "number" and isinstance(direction, list):
        return f"{quoted(name)} holds numbers, so its direction is 1 or -1."
    if direction and kind == "text" and not isinstance(direction, list):
        return (
            f"{quoted(name)} cannot have a direction, since its levels have no order. In place of "
            f"{direction}, list its levels from the safest to the riskiest."
        )
    return ""


class Features(Section):
    use: Labels = Field(default_factory=list)
    """The columns that are features."""
    allow: Labels = Field(default_factory=list)
    """Columns that are used even though the leakage guard flags them, or they are protected, or the
    lender sets them."""
    text: Labels = Field(default_factory=list)
    """Columns of free text, which only LocalGLMnet reads."""
    thesis: bool = False
    """Whether the features of the preset's thesis, leaks included, take the place of `use`."""
    directions: dict[Label, Direction] = Field(default_factory=dict)
    """By feature, 1 if a higher value never lowers the PD and -1 if it never raises it, or a
    category's levels from the safest to the riskiest."""
    protected: Labels = Field(default_factory=list)
    """Traits that no model reads, and that the report tests for fairness."""
    used_for: Use = "portfolio"
    """`decision` leaves out the columns under `set_by_lender`, so that the models can decide on
    applications."""
    set_by_lender: Labels = Field(default_factory=list)
    """The columns that the lender sets after deciding, such as the rate."""

    @property
    def barred(self) -> list[str]:
        """The columns that no feature may be, or be computed from."""
        set_later = self.set_by_lender if self.used_for == "decision" else []
        return [name for name in [*self.protected, *set_later] if name not in self.allow]
