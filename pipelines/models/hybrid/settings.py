"""The hybrid's settings."""

from dataclasses import dataclass

from pipelines.sections import STRICT_KEYS, Share


@dataclass(kw_only=True, eq=False, repr=False)
class HybridSettings:
    __pydantic_config__ = STRICT_KEYS

    share: Share | None = None
    """Of the loans, those that the network takes. Without it, the validation rows decide."""
