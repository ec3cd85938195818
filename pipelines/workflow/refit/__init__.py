"""Running a month's refit, or one stage for DVC."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
