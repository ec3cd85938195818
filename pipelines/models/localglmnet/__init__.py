"""LocalGLMnet: a linear model whose coefficients come from a network."""

from pipelines.forwards import forwarded

__getattr__ = forwarded(__name__)
