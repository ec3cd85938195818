"""The dropout network, whose predictions come with a spread."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
