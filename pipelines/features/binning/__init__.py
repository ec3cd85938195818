"""Bins and their weight of evidence: fitting, counting and plotting them."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
