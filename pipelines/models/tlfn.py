"""The two-layer feed-forward network (TLFN)."""

from dataclasses import dataclass

from pipelines.models.layers import Network
from pipelines.models.network import NetworkEstimator
from pipelines.models.settings import TLFNSettings


@dataclass(kw_only=True, eq=False, repr=False)
class TLFN(TLFNSettings, NetworkEstimator):
    """Two hidden layers, or as many as `widths` lists, with the members' log-odds averaged.

    `explain` gives Shapley values. docs/parameters.md describes the settings.
    """

    name = "tlfn"

    def _build(self, settings: TLFNSettings, columns: int, scored: int) -> Network:
        return Network(settings, columns, scored)
