"""What models' settings share. Settings stand apart, so that reading params.yaml needs no torch."""

from typing import Annotated, Literal

from pydantic import Field

Seed = Annotated[int, Field(ge=0, lt=2**32)]
Shrinkage = Literal["auto", "none"]
DROPOUT_IN_FORMAT_1 = {
    "members": 1,
    "keep": 0.75,
    "length_scale": 5.0,
    "resample": False,
    "pass_precision": "float64",
}
"""What a bundle or a params.yaml of that format means where it is silent."""
