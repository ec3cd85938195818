"""The TLFN's settings."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from pipelines.models.neural.settings import NetworkSettings, Widths


@dataclass(kw_only=True, eq=False, repr=False)
class TLFNSettings(NetworkSettings):
    architectures = {
        "default": ("smooth", (64, 32), "relu", "adamw"),
        "thesis": ("woe", (30, 511), "relu", "rmsprop"),
    }

    width_choices: tuple[Widths, ...] | Literal["rules"] = ()
    """Lists of widths that cross-validation chooses among, or `rules` for Rusiñol's. It overrides
    `widths`."""
    folds: Annotated[int, Field(ge=2)] = 5
    """The number of folds in that cross-validation."""
