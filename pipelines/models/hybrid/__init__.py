"""The hybrid, which takes the network or the logit for each loan."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
