"""The scorecard: a logit on weight of evidence."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
