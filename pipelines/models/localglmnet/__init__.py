"""LocalGLMnet: a linear model whose coefficients come from a network."""
