"""The hybrid's settings."""

from dataclasses import dataclass

from pipelines.plumbing.sections import STRICT_KEYS, Share


@dataclass(kw_only=True, eq=False, repr=False)
class HybridSettings:
    __pydantic_config__ = STRICT_KEYS

    share: Share | None = None
    """The share of the loans that the network takes. Without it, held-out predictions decide."""
