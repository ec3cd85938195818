"""The TLFN's settings."""

from dataclasses import dataclass
from typing import Literal

from pipelines.models.neural.settings import NetworkSettings, Widths


@dataclass(kw_only=True, eq=False, repr=False)
class TLFNSettings(NetworkSettings):
    usual = {"widths": (64, 32), "members": 5, "weight_decay": 0.01}
    thesis, thesis_uses_rmsprop = {"inputs": "woe", "widths": (30, 511)}, True

    width_choices: tuple[Widths, ...] | Literal["rules"] = ()
    """Lists of widths that five folds choose among, or `rules` for Rusiñol's. It overrides
    `widths`."""
