"""The two-layer feed-forward network (TLFN)."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
