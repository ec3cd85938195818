"""What is done to columns before they are binned: screening, imputing and clipping."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
